"""The blend in simulated trials."""

from collections.abc import Sequence

import numpy as np

from cate_tutorial.method import blend, intervals
from cate_tutorial.method.algebra import Array
from cate_tutorial.method.subgroups import Arms
from cate_tutorial.simulation.population import Population


def blended(
    truth: Population, sources: Sequence[Population], arms: Arms, weights: str | Array, published: Array
) -> tuple[Array, intervals.Fab]:
    """Estimates (..., trials, G) and their FAB tests. `published` holds each source's margins in turn."""
    X, p = blend.main_effects(truth.labels), truth.problem(arms, weights)
    parts = np.split(published, np.cumsum([len(source.A) for source in sources[:-1]], dtype=int), axis=-1)
    studies = [(source.problem(arms, weights), part @ source.R) for source, part in zip(sources, parts, strict=True)]
    guide = blend.for_intervals(p, published @ truth.R, X)
    tests = intervals.fab(*guide, np.eye(len(X)), truth.measure.effects(arms).df)
    return blend.blend(p, blend.targets(X, studies)).value, tests
