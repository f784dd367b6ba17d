"""The numbers of the report's two what-ifs: other choices in this trial, and other trials of this shape."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from cate_tutorial.analysis.fitted import Fitted
from cate_tutorial.analysis.fitting import refit
from cate_tutorial.errors import InputError
from cate_tutorial.method.tuning import NU_RULES, WEIGHTS
from cate_tutorial.settings.checked import Settings
from cate_tutorial.simulation.design import Design
from cate_tutorial.simulation.run import Plan, run_study
from cate_tutorial.simulation.study import Simulated

SHIFTS = (0, 1, 2, 5)
_WORK = 2e8  # trials × subgroups³ in a simulation that is still quick


def other_choices(fit: Fitted) -> Iterator[tuple[Fitted, float]]:
    """The fit under each kind of weights and each rule, with the largest change in an estimate that is shown."""
    for weights, rule in product(WEIGHTS, NU_RULES):
        other = refit(fit, weights=weights, nu=rule)
        change = np.abs(other.estimates["james_stein"].value - fit.estimates["james_stein"].value)
        yield other, max(change[fit.shown[fit.trial.estimable]], default=np.nan)


def simulated(fit: Fitted, settings: Settings) -> Simulated | str:
    """Trials with this one's subgroups, arm sizes and spreads, or a code for why there are none."""
    if not fit.problem.q:
        return "no margin"
    if not settings.replications:
        return "not asked"
    replications = min(settings.replications, int(_WORK / len(fit.problem.tau) ** 3))
    if replications < 100:
        return "too slow"
    design = Design.from_fit(fit)
    try:
        return run_study(design, Plan(replications, SHIFTS, seed=settings.seed, level=fit.level, nu_grid=[0]))
    except InputError:
        return "all lost"


def by_shift(study: Simulated) -> pd.DataFrame:
    """James–Stein's risk, and each kind of interval's coverage in its worst subgroup."""
    risk = study.risk().query("method == 'james_stein'").set_index("incompatibility")
    coverage = study.coverage().query("method == 'james_stein' or interval == 'welch'")
    worst = coverage.pivot_table("coverage", "incompatibility", "interval", aggfunc="min")
    return risk.join(worst).assign(fab_error=coverage.query("interval == 'fab'")["mc_error"].max())
