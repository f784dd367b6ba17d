"""On ratios, survival and clusters."""

SENTENCES = {
    "ratios": "Effects are {measure}, combined on the log scale, where James–Stein's guarantee is only approximate.",
    "half_counts": "An arm has no events (or, for odds, only events) in {subgroups:sizes}. "
    "There ½ was added to each of the four counts, so the ratio is rough. Consider wider subgroups.",
    "few_events": "There are under 10 events in {subgroups:sizes}. With so few, a log ratio is far from normal: "
    "its interval and James–Stein's guarantee are rough. Consider wider subgroups.",
    "overdispersed": "The counts vary more than Poisson counts do, and the events are few in {subgroups:sizes}. There "
    "the standard errors run small: in simulations, 95% intervals covered about 93% of the time. Consider wider "
    "subgroups.",
    "other_categories": "In {column}, {events} is the event, and these count as no event: {others:list}.",
    "censored_as_event": "In ADaM, {column} is 0 for an event and 1 or more for someone censored, "
    "so censoring was counted as the event. Set `event` to 0.",
    "censoring_ignored": "{file} has a column CNSR, so {column} looks like a time to an event, and censoring was "
    "ignored. Set `measure` to hazard_ratio, `outcome` to CNSR, `event` to 0 and `time` to {column}.",
    "own_limits": "{file}: standard errors were taken from the limits, read as 95% limits.",
    "people_as_size": "{file} has no column 'events', so {column!r} was used as each subgroup's size. For a ratio "
    "that should count events: with people, margins are averaged less well. Give people in 'n', and 'events' "
    "beside it.",
    "few_clusters": "There are only {clusters} clusters. With under {enough}, 95% FAB intervals covered as little as "
    "94% of the time in simulations, and 92.5% for a ratio, whose own intervals fall short too.",
    "arms_ignore_clusters": "The external standard errors were worked out from each arm's figures, as if its people "
    "were independent. If that trial had clusters too, they may be too small: point at effects that allow for them.",
    "clusters": "Standard errors allow for {clusters:count cluster} in {column}.",
}
