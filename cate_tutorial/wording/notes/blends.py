"""On what went into a blend."""

SENTENCES = {
    "blend_unpooled": "The blend's intervals leave out the margins from {studies:list}, which have no standard errors. "
    "Its estimates use them.",
}
