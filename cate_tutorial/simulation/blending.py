"""The blend in simulated trials."""

from collections.abc import Sequence

import numpy as np

from cate_tutorial.method import blend, intervals
from cate_tutorial.method.algebra import Array
from cate_tutorial.method.restrictions import Problem
from cate_tutorial.method.subgroups import Arms
from cate_tutorial.simulation.population import Population


def blended(
    truth: Population, sources: Sequence[Population], arms: Arms, weights: str | Array, published: Array
) -> Array:
    """Estimates (..., trials, G). `published` holds each source's margins in turn."""
    parts = np.split(published, np.cumsum([len(source.A) for source in sources[:-1]], dtype=int), axis=-1)
    studies = [(source.problem(arms, weights), part @ source.R) for source, part in zip(sources, parts, strict=True)]
    return blend.blend(studies[0][0], blend.targets(blend.main_effects(truth.labels), studies)).value


def blend_tests(truth: Population, p: Problem, gamma: Array, df: Array) -> intervals.Fab:
    """Each subgroup's FAB test, from all the margins pooled."""
    guide = blend.for_intervals(p, gamma, blend.main_effects(truth.labels))
    return intervals.fab(*guide, np.eye(len(truth.labels)), df)
