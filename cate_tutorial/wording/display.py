"""A printed result, as a list of paragraphs and tables, for a terminal or a notebook."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import pandas as pd

from cate_tutorial.analysis import tables
from cate_tutorial.analysis.fitted import Fitted
from cate_tutorial.wording import findings, rendering
from cate_tutorial.wording.digits import Digits, percent
from cate_tutorial.wording.names import interval_name
from cate_tutorial.wording.remarks import gathered

Block: TypeAlias = str | pd.DataFrame


def effects(fit: Fitted, method: str, interval: str) -> list[str]:
    """One method's estimate and interval in each subgroup, or the reason for none."""
    digits = Digits.of(fit.trial)
    rows = tables.of_method(fit, method, interval)[["estimate", "conf_low", "conf_high", "reason"]]
    return [
        why if why and method == "unconstrained" else digits.interval(*figures) for *figures, why in rows.to_numpy()
    ]


def sentences(fits: Sequence[Fitted]) -> list[str]:
    """The few sentences that go with the table."""
    said = []
    for fit in fits:
        said += [findings.borrowing(fit), findings.tuning(fit), findings.compatibility(fit)]
    said += [findings.overall(fits[0]), findings.heterogeneity(fits[0])]
    return [sentence for sentence in said if sentence]


def remarks(fits: Sequence[Fitted]) -> list[str]:
    """Warnings, then notes."""
    warnings = [f"Warning: {message}" for message in gathered(fits, warns=True)]
    return warnings + [f"Note: {message}" for message in gathered(fits, warns=False)]


def results(fits: Sequence[Fitted], interval: str = "wald") -> list[Block]:
    """A heading, the table of effects, and the findings."""
    first, trial = fits[0], fits[0].trial
    columns = {
        "Subgroup": trial.names,
        "n": [f"{n:,}" for n in trial.n],
        "Trial alone": effects(first, "unconstrained", interval),
    }
    for fit in fits:
        columns[f"James–Stein, {fit.study}" if len(fits) > 1 else "James–Stein"] = effects(fit, "james_stein", interval)
    whose = {"wald": "", "fab": " for James–Stein", "welch": " for the trial alone"}[interval]
    heading = (
        f"{trial.name + '. ' if trial.name else ''}{trial.measure.on(trial.outcome)}, "
        f"{trial.measure.compare(trial.treated, trial.control)}, "
        f"by {' and '.join(trial.by)}, with {percent(first.level)} {interval_name(interval, trial)} intervals{whose}."
    )
    said = sentences(fits)
    if interval != "fab":
        said.append("James–Stein's Wald intervals can undercover; its FAB intervals are built not to.")
    return [heading, pd.DataFrame(columns), " ".join(said)]


def blocks(fits: Sequence[Fitted]) -> list[Block]:
    """All that a printed result shows."""
    return [*results(fits), *remarks(fits)]


def as_html(parts: Iterable[Block]) -> str:
    """For a notebook."""
    return rendering.render("display.html", parts=parts)


def as_text(parts: Iterable[Block]) -> str:
    """For a terminal."""
    return "\n".join(
        textwrap.fill(part, 100, break_on_hyphens=False) if isinstance(part, str) else f"\n{_text_table(part)}\n"
        for part in parts
    )


def _text_table(table: pd.DataFrame) -> str:
    width = max(map(len, [table.columns[0], *table.iloc[:, 0]]))
    lined = table.rename(columns=lambda name: name.ljust(width) if name == table.columns[0] else f"  {name}")
    return lined.to_string(index=False, formatters={lined.columns[0]: lambda name: name.ljust(width)})
