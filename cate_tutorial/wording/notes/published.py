"""On reading a published table, and matching it to the trial."""

SENTENCES = {
    "closing_rows": "{file}: {rows:count closing row} without numbers, taken for footnotes.",
    "no_estimate": "{place} ({margin}) gives no estimate, and was left out.",
    "unlabelled": "{place} names no subgroup, and was read as the effect in everyone.",
    "errors_not_found": "{file}: no standard errors or limits were found. "
    "If any of {columns:quoted} holds them, name it in `columns`.",
    "unused_columns": "{file}: no estimate was taken from {columns:quoted}.",
    "level": "{file}: intervals were read as {percent:g}% intervals.",
    "level_from_aside": "{file}: intervals were read as {percent:g}% intervals, because a title or a footnote names "
    "that level. If not, set `conf_level`.",
    "error_disagrees": "{place}: the standard error {used:g} was used, but {shown} implies {implied:.3g}.",
    "lopsided": "{place}: {shown} is lopsided. Check that it is a difference, not a ratio or a typo.",
    "skipped": "Skipped as asked: {margins:semicolons}.",
    "flipped": "The signs of the external estimates were flipped, as asked.",
    "scaled": "The external estimates were multiplied by {factor:g}, as asked.",
    "percentage_points": "Published effects in percentage points were divided by 100, to give proportions.",
    "set_aside": "External rows for variables that are not in use were set aside: {variables:list}.",
    "maybe_misnamed": "The external rows for {theirs!r} were set aside. "
    "If that is the trial's {ours!r}, match them with `rename`.",
    "uncovered_and_set_aside": "No external row is for {ours:quoted}, and the rows for {theirs:quoted} were set aside. "
    "If these are two names for one variable, match them with `rename`.",
    "studies_contradict": "The estimates from {study:list} contradict each other: no subgroup effects could give them "
    "all (p < 0.001). They were reconciled all the same. Consider leaving `pool` off.",
    "margins_contradict": "The estimates from {study:list} contradict each other: no subgroup effects could give them "
    "all (p < 0.001). They were reconciled all the same. Look for a typo or a row of sums. "
    "If there is none, the two trials' mixes of subgroups differ.",
    "reversed_caption": "The table's title or footnote, {caption!r}, names the control arm first, but its estimates "
    "were used as treated against control. If they are the other way round, set `flip_sign`.",
    "looks_inverted": "The ratios from {study} look upside down. "
    "Check which arm the table puts first, and `flip_sign`.",
    "inverted": "The external ratios were replaced by their reciprocals, as asked.",
    "measure_from_aside": "{file}: the estimates were read as {measure}, because a title or a footnote names those. "
    "If they are not, set `measure`.",
    "from_p_values": "{file}: standard errors were worked out from the p-values in {column}, taken as two-sided.",
    "inexact_p_values": "{file}: no p-value in {column} is exact, so they give no standard errors.",
    "from_arms": "{file}: effects were worked out from the arms, with {treated!r} as treated "
    "and {control!r} as control.",
    "sizes_from_percentages": "{file}: the arms' sizes were worked out from their events and percentages. "
    "That is right only if each percentage is of that row's own people.",
    "arms_agree": "{file}: the estimates agree with {comparison}.",
    "arms_disagree": "{file}: {column} was used as asked, but does not follow from {first!r} and {second!r}. "
    "Check that it is the treatment effect.",
    "by_levels_alone": "Rows under names that the trial lacks ({labels:quoted}) were matched by their other labels.",
    "not_proportions": "The estimates from {study} are too large to be differences of proportions, as the trial's are. "
    "Check that both are in the same units. For percentage points, set `scale` to 0.01.",
    "larger_units": "The estimates from {study} are about {factor:.0f} times the size of the trial's own. "
    "Check that both are in the same units, and if not, set `scale`.",
    "smaller_units": "The estimates from {study} are about 1/{factor:.0f} of the size of the trial's own. "
    "Check that both are in the same units, and if not, set `scale`.",
    "looks_flipped": "The estimates from {study} look sign-flipped. "
    "Check which arm the table puts first, and `flip_sign`.",
}
