"""simulate: a design in, a Study out."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from cate_tutorial.api.arguments import record
from cate_tutorial.results.study import Study
from cate_tutorial.simulation.design import Design
from cate_tutorial.simulation.run import Plan, run_study


def simulate(
    design: Design | None = None,
    incompatibility: float | Sequence[float] | None = None,
    replications: int = 5000,
    nu: str | float | None = None,
    seed: int | None = 1,
    *,
    weights: Any = None,
    level: float = 0.95,
    nu_grid: Sequence[float] | None = None,
    progress: bool = True,
    blend: bool = False,
) -> Study:
    """Run a simulation study. The same trials serve every value of `incompatibility`.

    Parameters
    ----------
    design
        By default the paper's.
    incompatibility
        By default 51 values: from 0 to 0.1, or from 0 to 5 for a design that shifts in standard errors.
    nu, weights
        In place of the design's.
    nu_grid
        The fixed values of ν for `Study.risk_by_nu`. By default, 0 to 5 times the design's sharp ν.
    progress
        Show a progress bar on standard error once a run has taken two seconds.
    blend
        Add the method "blend" to the tables and plots, with the design's margins as one study. See `ct.blend` for
        its price, which `Study.subgroup_risk` can show.

    Examples
    --------
    >>> import cate_tutorial as ct
    >>> study = ct.simulate(ct.Design(), incompatibility=[0, 0.05], replications=2000, seed=1)
    >>> study.risk().query("method == 'james_stein'").relative_risk.round(1).tolist()
    [0.7, 1.0]
    """
    found = run_study(Design() if design is None else design, record(Plan, locals()))
    return Study(*(getattr(found, field.name) for field in fields(found)))
