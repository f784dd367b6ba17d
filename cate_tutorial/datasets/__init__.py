"""Two real trials and a synthetic one, each ready to fit. CREDITS.md, beside the data, says whose they are."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from cate_tutorial.api.tables import read_external
from cate_tutorial.api.trials import read_trial
from cate_tutorial.errors import choose
from cate_tutorial.external import External
from cate_tutorial.reading.labels import as_list
from cate_tutorial.trial import Trial

__all__ = ["Example", "credit", "margins", "obesity", "opt", "participants", "path", "star"]

_FOLDER = Path(__file__).parent
_NAMES = ("star", "opt", "obesity")
_COHORTS = ("grade 1", "kindergarten")
_LEAST_PER_ARM = 10


class Example(NamedTuple):
    """A trial and the margins that it can borrow.

    >>> trial, external = star()
    >>> external.studies
    ['the kindergarten cohort']
    """

    trial: Trial
    external: External


def path(file: str) -> Path:
    """Where a bundled file is.

    >>> path("star.csv").is_file()
    True
    """
    return _FOLDER / choose(
        "The file", file, sorted(p.name for p in _FOLDER.iterdir() if p.suffix in (".csv", ".yaml", ".md"))
    )


def participants(name: str) -> pd.DataFrame:
    """The rows of "star", "opt" or "obesity".

    >>> list(participants("opt"))
    ['clinic', 'arm', 'education', 'age', 'bleeding_change']
    """
    return pd.read_csv(_FOLDER / f"{choose('The data set', name, _NAMES)}.csv", encoding="utf-8")


def credit(name: str) -> str:
    """A data set's source, licence and caveats.

    >>> "CC0" in credit("star")
    True
    """
    sections = path("CREDITS.md").read_text(encoding="utf-8").split("\n## ")[1:]
    return " ".join(dict(section.split("\n", 1) for section in sections)[choose("The data set", name, _NAMES)].split())


def margins(
    data: pd.DataFrame, outcome: str, treatment: str, treated: str, control: str, by: str | Sequence[str]
) -> pd.DataFrame:
    """The table that a trial would publish: its effect at each level with 10 or more people in each arm.

    >>> margins(participants("opt"), "bleeding_change", "arm", "treatment", "control", "age").level.tolist()
    ['under 25', '25 or over']
    """
    rows = []
    for variable in as_list(by):
        trial = read_trial(data, outcome, treatment, treated, control, variable)
        assert trial.arms is not None
        shown = zip(np.flatnonzero(trial.estimable), trial.effect, np.sqrt(trial.covariance.diagonal()), strict=True)
        rows += [
            (variable, trial.names[g], round(effect, 4), round(error, 4))
            for g, effect, error in shown
            if trial.arms.n[g].min() >= _LEAST_PER_ARM
        ]
    return pd.DataFrame(rows, columns=["variable", "level", "estimate", "std_error"])


def star(outcome: str = "math", by: Sequence[str] = ("location", "free_lunch"), cohort: str = "grade 1") -> Example:
    """Project STAR: small against regular classes. One cohort is the trial, and the other gives the margins.

    `outcome` is "math" or "reading"; `by` any of "location", "free_lunch", "race" and "sex";
    `cohort` "grade 1" or "kindergarten".

    >>> int(star(cohort="kindergarten").trial.n.sum())
    3785
    """
    choose("cohort", cohort, _COHORTS)
    data, arms = participants("star"), (outcome, "class_type", "small", "regular")
    inside = data["cohort"] == cohort
    other = _COHORTS[1 - _COHORTS.index(cohort)]
    trial = read_trial(data[inside], *arms, by, name=f"Project STAR, {cohort} cohort")
    return Example(trial, read_external(margins(data[~inside], *arms, by), study=f"the {other} cohort"))


def opt() -> Example:
    """The OPT trial's Kentucky clinic, with a close source (Minnesota and New York) and a distant one.

    >>> opt().trial.by
    ('education', 'age')
    """
    data = participants("opt")
    trial = read_trial(
        data[data["clinic"] == "Kentucky"],
        "bleeding_change",
        "arm",
        "treatment",
        "control",
        ["education", "age"],
        name="OPT, Kentucky clinic",
    )
    return Example(trial, read_external(path("opt_external.csv")))


def obesity() -> Example:
    """A synthetic trial in the shape of the paper's application, with a close and a distant synthetic source.

    >>> obesity().trial.name
    'Synthetic obesity trial'
    """
    trial = read_trial(
        path("obesity.csv"),
        "weight_change",
        "arm",
        "Drug",
        "Placebo",
        ["sex", "race"],
        name="Synthetic obesity trial",
    )
    return Example(trial, read_external(path("obesity_external.csv")))
