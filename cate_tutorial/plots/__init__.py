"""Results in, a matplotlib Figure out. Figures show themselves in a notebook, and pyplot never holds one."""

from cate_tutorial.plots.blends import blend
from cate_tutorial.plots.effects import forest
from cate_tutorial.plots.lessons import curves, histograms, matrix, projection, standard_error_axis
from cate_tutorial.plots.sizes import subgroup_map
from cate_tutorial.plots.studies import study
from cate_tutorial.plots.survival import survival

__all__ = [
    "blend",
    "curves",
    "forest",
    "histograms",
    "matrix",
    "projection",
    "standard_error_axis",
    "study",
    "subgroup_map",
    "survival",
]
