"""Results as text and as HTML, from one list of paragraphs and tables. Users' text stays text."""

import html
import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from cate_tutorial.analysis import sentences
from cate_tutorial.analysis.sentences import INTERVAL_NAMES, Digits, percent

if TYPE_CHECKING:
    from cate_tutorial.analysis.result import Fit

Block: TypeAlias = str | pd.DataFrame
# Jupyter would otherwise typeset a label such as $x$.
NO_MATH = "tex2jax_ignore mathjax_ignore"


def gathered(fits: Sequence["Fit"], kind: str) -> tuple[str, ...]:
    """The fits' "notes" or "warnings", once each, under a study's name where they hold for it alone."""
    common = set.intersection(*(set(getattr(fit, kind)) for fit in fits))
    messages = (m if m in common or fit.study in m else f"{fit.study}: {m}" for fit in fits for m in getattr(fit, kind))
    return tuple(dict.fromkeys(messages))


def effects(fit: "Fit", method: str, interval: str) -> list[str]:
    """One method's estimate and interval in each subgroup, or the reason for none."""
    digits, table = Digits.of(fit.trial), fit.tidy(interval)
    rows = table.loc[table["method"] == method, ["estimate", "conf_low", "conf_high", "reason"]]
    return [
        why if why and method == "unconstrained" else digits.interval(*figures) for *figures, why in rows.to_numpy()
    ]


def findings(fits: Sequence["Fit"]) -> list[str]:
    """The few sentences that go with the table."""
    first = fits[0]
    said = []
    for fit in fits:
        said += [
            fit._facts["borrowing"],
            sentences.tuning(fit._facts),
            sentences.compatibility(fit.study, fit._facts, fit.level),
        ]
    said += [
        sentences.overall(first._facts, Digits.of(first.trial), first.level),
        sentences.heterogeneity(first._facts, first.level),
    ]
    return [sentence for sentence in said if sentence]


def remarks(fits: Sequence["Fit"]) -> list[str]:
    """Warnings, then notes."""
    return [
        *(f"Warning: {m}" for m in gathered(fits, "warnings")),
        *(f"Note: {m}" for m in gathered(fits, "notes")),
    ]


def results(fits: Sequence["Fit"], interval: str = "wald") -> list[Block]:
    """A heading, the table of effects, and the findings."""
    first, trial = fits[0], fits[0].trial
    columns = {
        "Subgroup": trial.names,
        "n": [f"{n:,}" for n in trial.n],
        "Trial alone": effects(first, "unconstrained", interval),
    }
    for fit in fits:
        columns["James–Stein" + f", {fit.study}" * (len(fits) > 1)] = effects(fit, "james_stein", interval)
    whose = {"wald": "", "fab": " for James–Stein", "welch": " for the trial alone"}[interval]
    heading = (
        f"{trial.name + '. ' if trial.name else ''}Effect on {trial.outcome}, {trial.treated} minus {trial.control}, "
        f"by {' and '.join(trial.by)}, with {percent(first.level)} {INTERVAL_NAMES[interval]} intervals{whose}."
    )
    caveat = (
        []
        if interval == "fab"
        else ["James–Stein's Wald intervals can undercover; its FAB intervals are built not to."]
    )
    return [heading, pd.DataFrame(columns), " ".join([*findings(fits), *caveat])]


def blocks(fits: Sequence["Fit"]) -> list[Block]:
    """All that a printed result shows."""
    return [*results(fits), *remarks(fits)]


def as_text(parts: Iterable[Block]) -> str:
    """For a terminal."""
    return "\n".join(
        textwrap.fill(part, 100, break_on_hyphens=False) if isinstance(part, str) else f"\n{_text_table(part)}\n"
        for part in parts
    )


def as_html(parts: Iterable[Block]) -> str:
    """For a notebook."""
    body = (f"<p>{html.escape(part)}</p>" if isinstance(part, str) else html_table(part) for part in parts)
    return f'<div class="{NO_MATH}">' + "\n".join(body) + "</div>"


def html_table(table: pd.DataFrame) -> str:
    """A table whose first column heads its rows. Unlike pandas' writers, this never cuts a label short."""
    head = "".join(f'<th scope="col">{html.escape(str(name))}</th>' for name in table.columns)
    rows = (
        f'<tr><th scope="row">{html.escape(str(first))}</th>'
        + "".join(f"<td>{html.escape(str(cell))}</td>" for cell in rest)
        + "</tr>"
        for first, *rest in table.to_numpy(object)
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{''.join(rows)}</tbody></table>"


def _text_table(table: pd.DataFrame) -> str:
    width = max(map(len, [table.columns[0], *table.iloc[:, 0]]))
    lined = table.rename(columns=lambda name: name.ljust(width) if name == table.columns[0] else f"  {name}")
    return lined.to_string(index=False, formatters={lined.columns[0]: lambda name: name.ljust(width)})
