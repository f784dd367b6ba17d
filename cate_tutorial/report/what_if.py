"""The numbers of the report's two what-ifs: other choices in this trial, and other trials of this shape."""

from collections.abc import Iterator, Sequence
from itertools import compress, product

import numpy as np
import pandas as pd

from cate_tutorial.analysis.blending import Blended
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
    return _simulated([fit], settings, blend=False)


def blend_risks(blend: Blended, fits: Sequence[Fitted], settings: Settings) -> tuple[Simulated, pd.DataFrame] | str:
    """The blend's study, and relative risks: in all and in each subgroup shown, by shift and then by method."""
    study = _simulated(blend.fits, settings, blend=True)
    if isinstance(study, str):
        return study
    rivals = {fit.study: simulated(fit, settings) for fit in fits}
    runs = [(name, "james_stein", run) for name, run in rivals.items() if not isinstance(run, str)]
    first, columns = blend.fits[0], {}
    shown = first.shown[first.trial.estimable]
    for name, method, run in (*runs, ("", "blend", study)):
        overall, each = (table[table["method"] == method] for table in (run.risk(), run.subgroup_risk()))
        by_subgroup = each["relative_risk"].to_numpy().reshape(len(SHIFTS), -1)[:, shown]
        columns[name] = np.column_stack([overall["relative_risk"], by_subgroup]).ravel()
    names = ["", *compress(first.trial.names, first.shown)]
    return study, pd.DataFrame(columns, index=pd.MultiIndex.from_product([SHIFTS, names]))


def _simulated(fits: Sequence[Fitted], settings: Settings, blend: bool) -> Simulated | str:
    if not any(fit.problem.q for fit in fits):
        return "no margin"
    if not settings.replications:
        return "not asked"
    replications = min(settings.replications, int(_WORK / len(fits[0].problem.tau) ** 3))
    if replications < 100:
        return "too slow"
    designs = [Design.from_fit(fit) for fit in fits if fit.problem.q]
    sources = [design.population for design in designs]
    together = designs[0].change(
        margins=[margin for source in sources for margin in source.margins],
        external_std_error=np.concatenate([source.external_error for source in sources]),
    )
    plan = Plan(
        replications, SHIFTS, seed=settings.seed, level=fits[0].level, nu_grid=[0], blend=blend, sources=sources
    )
    try:
        return run_study(together, plan)
    except InputError:
        return "all lost"


def by_shift(study: Simulated) -> pd.DataFrame:
    """James–Stein's risk, and each kind of interval's coverage in its worst subgroup."""
    risk = study.risk().query("method == 'james_stein'").set_index("incompatibility")
    coverage = study.coverage().query("method == 'james_stein' or interval == 'welch'")
    worst = coverage.pivot_table("coverage", "incompatibility", "interval", aggfunc="min")
    return risk.join(worst).assign(fab_error=coverage.query("interval == 'fab'")["mc_error"].max())
