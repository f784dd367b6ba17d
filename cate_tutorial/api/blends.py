"""blend: a trial and every study's margins in, a Blend out."""

from dataclasses import replace
from typing import Any

from cate_tutorial.analysis.blending import blended
from cate_tutorial.analysis.options import Choices
from cate_tutorial.api.arguments import record
from cate_tutorial.api.fits import inputs
from cate_tutorial.errors import warn
from cate_tutorial.external import External
from cate_tutorial.method.restrictions import MIN_SUPPORT
from cate_tutorial.results.blend import Blend
from cate_tutorial.results.comparison import Comparison
from cate_tutorial.trial import Trial


def blend(
    trial: Trial,
    external: External,
    weights: Any = "prevalence",
    level: float = 0.95,
    min_support: float = MIN_SUPPORT,
    hide_below: int = 0,
) -> Blend:
    """Shrink towards several targets at once, from all the studies together. The options are those of `fit`.

    The blend is not in the paper, and no journal has reviewed it. It keeps James–Stein's guarantee for the weighted
    total of squared errors, and usually gains more. The price is that a subgroup that truly stands apart is pulled in
    harder, and can do worse than under James–Stein or alone. Choose it before you see the data.

    >>> import cate_tutorial as ct
    >>> ct.blend(*ct.datasets.star()).targets().share.round(2).tolist()
    [0.28, 0.08, 0.16, 0.29, 0.19]
    """
    choices = record(Choices, locals())
    result = Blend(**vars(blended(*inputs(trial, external), choices)))
    warn([message for message in result.warnings if message not in (*trial.warnings, *external.warnings)])
    return result


def beside(result: Comparison) -> Blend:
    """The blend of the same trial and studies, with the same choices. It raises no warning."""
    first, *_ = result.values()
    external = replace(first.external, margins=sum((fit.external.margins for fit in result.values()), ()))
    choices = Choices(first.weights, level=first.level, min_support=first.min_support, hide_below=first.hide_below)
    return Blend(**vars(blended(result.trial, external, choices)))
