"""Subgroup effects that borrow from another trial's published margins (Yang, Dempsey and Mukherjee, 2026)."""

import importlib
from types import ModuleType

from cate_tutorial import datasets
from cate_tutorial.api.blends import blend
from cate_tutorial.api.fits import compare, fit
from cate_tutorial.api.frames import read_table
from cate_tutorial.api.studies import simulate
from cate_tutorial.api.tables import read_external
from cate_tutorial.api.trials import read_trial
from cate_tutorial.errors import DataWarning, InputError
from cate_tutorial.external import External
from cate_tutorial.results.blend import Blend
from cate_tutorial.results.comparison import Comparison
from cate_tutorial.results.fit import Fit
from cate_tutorial.results.study import Study
from cate_tutorial.simulation.design import Design
from cate_tutorial.trial import Trial

__version__ = "0.1.0"
__all__ = [
    "Blend",
    "Comparison",
    "DataWarning",
    "Design",
    "External",
    "Fit",
    "InputError",
    "Study",
    "Trial",
    "blend",
    "compare",
    "datasets",
    "fit",
    "read_external",
    "read_table",
    "read_trial",
    "simulate",
]


def __getattr__(name: str) -> ModuleType:
    # These load matplotlib or Jupyter, or serve only the lessons, so they wait until they are used.
    if name in ("plots", "widgets", "report", "exercises"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
