"""On what went into a blend."""

SENTENCES = {
    "blend_unpooled": "The blend's intervals leave out the margins from {studies:list}, which have no standard errors. "
    "Its estimates use them.",
    "blend_few_events": "An arm of some subgroup has under {least} events, or under {least} people without one. "
    "With so few, the blend's guarantee can fail: in simulations its total error was up to a third above the "
    "trial's own. Consider wider subgroups.",
    "blend_skewed": "The subgroups' estimates are skewed, since the outcome is, and the arms differ in spread or size. "
    "There the blend's guarantee can fail: in simulations its total error was a few percent above the trial's own. "
    "Consider wider subgroups, or another scale for the outcome.",
}
