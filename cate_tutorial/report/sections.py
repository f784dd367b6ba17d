"""The report's eight sections, which the template shows one to a cell."""

import hashlib
import platform
import re
import warnings
from collections.abc import Mapping
from dataclasses import fields, replace
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from cate_tutorial.analysis import display, sentences
from cate_tutorial.analysis.comparison import Comparison
from cate_tutorial.analysis.result import Fit
from cate_tutorial.analysis.sentences import INTERVAL_NAMES, Digits, p_figure, percent
from cate_tutorial.errors import InputError, count, suggest
from cate_tutorial.reading.files import is_pasted
from cate_tutorial.report import pages, what_if, wording
from cate_tutorial.report.pages import bullets, tag
from cate_tutorial.report.run import checked
from cate_tutorial.settings import Settings

_PACKAGES = ("cate-tutorial", "numpy", "scipy", "pandas", "matplotlib", "papermill", "nbconvert")


class Section(str):
    """HTML that a notebook shows."""

    def _repr_html_(self) -> str:
        return f'<section class="{display.NO_MATH}">{self}</section>'

    def __repr__(self) -> str:
        return "<a section of the report>"


class Report:
    """One trial's report, a section to a method. `result` holds the fits, for a template's own cells.

    >>> import re, cate_tutorial as ct
    >>> settings = dict(trial=ct.datasets.path("opt.csv"), external=ct.datasets.path("opt_external.csv"),
    ...                 where={"clinic": "Kentucky"}, outcome="bleeding_change", treatment="arm",
    ...                 treated="treatment", control="control", by=["education", "age"], replications=200)
    >>> report = Report.from_notebook(settings)  # a template passes globals(); elsewhere, Report(**settings)
    >>> sections = [report.summary(), report.participants(), report.evidence(), report.effects(),
    ...             report.heterogeneity(), report.sensitivity(), report.expectations(), report.methods()]
    >>> re.findall(r"<h2>(.*)</h2>", "\\n".join(sections))
    ['1. Summary', '2. Who was analysed', ..., '8. Methods, limits and provenance']
    """

    def __init__(self, **settings: Any) -> None:
        self.settings = Settings.of(settings)
        found = checked(self.settings)
        trial = replace(found.trial, outcome=self.settings.outcome_label or found.trial.outcome)
        self.result = Comparison({study: replace(fit, trial=trial) for study, fit in found.items()})
        self._trial, self._fits, self._digits = trial, list(self.result.values()), Digits.of(trial)
        self._level = percent(self.settings.level)

    @classmethod
    def from_notebook(cls, variables: Mapping[str, Any]) -> "Report":
        """From a template's globals. A parameter that the template does not declare is an error, not a warning."""
        known = [option.name for option in fields(Settings)]
        injected = next((cell for cell in variables.get("In", ()) if cell.startswith("# Parameters\n")), "")
        earlier = "\n".join(cell for cell in variables.get("In", ()) if cell != injected)
        for name in _assigned(injected) - _assigned(earlier) - set(known):
            raise InputError(f"There is no setting {name!r}. {suggest(name, known, 'Settings include')}")
        return cls(**{name: variables.get(name) for name in known})

    def summary(self) -> Section:
        """The title, and the findings and warnings in plain words."""
        trial, settings, first = self._trial, self.settings, self._fits[0]
        idle = [fit for fit in self._fits if fit.omega == 1]
        return _section(
            tag("h1", trial.name or "Subgroup report"),
            tag(
                "p",
                f"Subgroup effects that borrow from published results · {date.today():%d %B %Y}",
                class_="lead",
            ),
            tag("h2", "1. Summary"),
            *(f"<p>{tag('strong', wording.borrowing(fit))}</p>" for fit in idle),
            tag(
                "p",
                f"How does the effect of {trial.treated} (against {trial.control}) on {trial.outcome} vary by "
                f"{' and '.join(trial.by)}? {wording.direction(trial, settings)}",
            ),
            tag(
                "p",
                f"{wording.overall(first, settings)} {sentences.heterogeneity(first._facts, first.level)}",
            ),
            tag(
                "p",
                "To steady the subgroups' estimates, the analysis draws on effects that were published for broader "
                "groups, called margins. It borrows less from them the more they disagree with this trial.",
            )
            * (len(idle) < len(self._fits)),
            *(
                tag("p", wording.borrowing(fit)) * (fit not in idle) + bullets(wording.conclusions(fit, settings))
                for fit in self._fits
            ),
            tag(
                "p",
                f"{wording.declaration(settings)} Subgroup intervals are not adjusted for the number of subgroups.",
            ),
            pages.callout("Warning", wording.warnings(self.result)),
            pages.callout("About the data", filter(None, [settings.data_note])),
        )

    def participants(self) -> Section:
        """Who was analysed and who was left out, with the map of subgroups."""
        from cate_tutorial import plots

        trial, facts = self._trial, self._fits[0]._facts
        flow = {"Rows read": trial.rows_read} | {f"Left out, {why}": n for why, n in trial.left_out.items()}
        if facts["unestimated_subgroups"]:
            flow["People in subgroups that cannot be estimated"] = int(trial.n.sum()) - facts["n"]
        flow["People analysed"] = facts["n"]
        sizes = {"Subgroup": trial.names}
        if trial.arms is not None:
            sizes |= {
                f"n, {arm}": [f"{n:,}" for n in trial.arms.n[:, i]]
                for i, arm in ((1, trial.treated), (0, trial.control))
            }
        sizes["Total"] = [f"{n:,}" for n in trial.n]
        if trial.arms is not None and trial.binary:
            risks, shown = trial.arms.mean.T, trial.n >= self.settings.hide_below
            for i, arm in ((1, trial.treated), (0, trial.control)):
                sizes[f"Events, {arm}"] = [
                    f"{n * risk:,.0f} ({risk:.0%})" if show and n else "–"
                    for n, risk, show in zip(trial.arms.n[:, i], risks[i], shown, strict=True)
                ]
        with _any_glyph():
            picture = plots.subgroup_map(self.result)
        least, most = trial.n.argmin(), trial.n.argmax()
        spread = (
            f"Subgroups run from {trial.n[least]:,} people ({trial.names[least]}) to "
            f"{trial.n[most]:,} ({trial.names[most]})."
        )
        return _section(
            tag("h2", "2. Who was analysed"),
            self._table(
                {"Step": list(flow), "Number": [f"{n:,}" for n in flow.values()]},
                f"From {trial.source} to the analysis. A row counts under the first reason that applies.",
            ),
            bullets(trial.notes),
            self._table(sizes, "People in each subgroup."),
            pages.figure(
                picture,
                f"A grid of subgroup sizes, with published effects along its edges. {spread}",
                f"{spread} The published effects describe whole rows or columns, not single boxes.",
            ),
        )

    def evidence(self) -> Section:
        """Each published margin beside the trial's own."""
        parts, citation = [tag("h2", "3. The external evidence")], self.settings.citation
        for fit in self._fits:
            margins, facts = fit.margins(), fit._facts
            cited = (
                [citation.get(study) for study in fit.external.studies] if isinstance(citation, Mapping) else [citation]
            )
            pooled = len(fit.external.studies) > 1
            columns = {
                "Margin": margins["margin"] + (" (" + margins["study"] + ")" if pooled else ""),
                "n in this trial": [f"{n:,}" for n in margins["n"]],
                "Published": [
                    self._digits.wald(value, error, fit.level)
                    for value, error in margins[["external", "external_std_error"]].to_numpy()
                ],
                "This trial": [
                    self._digits.wald(value, error, fit.level) if used else "not used"
                    for value, error, used in margins[["trial", "trial_std_error", "used"]].to_numpy()
                ],
            }
            check = (
                f"{sentences.compatibility(fit.study, facts, fit.level)} That is χ² = "
                f"{facts['compatibility_chi2']:.1f} on {count(fit.problem.q, 'degree')} of freedom. "
                "The check is approximate and only informs: borrowing fades by itself as the trials disagree."
            )
            parts += [
                tag("h3", f"From {fit.study}"),
                tag("p", "Source: " + (" ".join(filter(None, cited)) or "the analyst gave no citation.")),
                self._table(
                    columns,
                    f"Each margin's effect, with {self._level} intervals recomputed from the standard errors.",
                ),
                tag("p", check) * bool(fit.problem.q),
                bullets(note for note in fit.notes if note not in self._trial.notes and not note.startswith("Of ")),
            ]
        return _section(*parts)

    def effects(self) -> Section:
        """The forest plot and its table."""
        from cate_tutorial import plots

        trial, lead = self._trial, self.settings.interval
        kinds = {"fab": "James–Stein (FAB)", "wald": "James–Stein (Wald; can undercover)"}
        tables = []
        for fit in self._fits:
            other = wording.rows(fit, "james_stein", "wald" if lead == "fab" else "fab")
            columns = {
                "Subgroup": trial.names,
                "n": [f"{n:,}" for n in trial.n],
                "Trial alone (Welch)": display.effects(fit, "unconstrained", "welch"),
                kinds[lead]: display.effects(fit, "james_stein", lead),
                "Wald interval (can undercover)" if lead == "fab" else "FAB interval": [
                    self._digits.span(*row) for row in other[["conf_low", "conf_high"]].to_numpy()
                ],
            }
            tables.append(self._table(columns, f"Effects with {self._level} intervals, borrowing from {fit.study}."))
        with _any_glyph():
            pictures = [
                plots.forest(Comparison({fit.study: fit for fit in self._fits[i : i + 2]}), interval=lead, welch=True)
                for i in range(0, len(self._fits), 2)
            ]
        alt = (
            f"Forest plot of the effect in {count(len(trial.labels), 'subgroup')}, from the trial alone and with "
            "James–Stein borrowing. The table below has the same numbers."
        )
        caption = (
            "Each subgroup's own estimate (grey square) and its James–Stein estimate (blue circle, with a "
            f"{INTERVAL_NAMES[lead]} interval). An arrow marks an interval that runs off the axis."
        )
        return _section(
            tag("h2", "4. Subgroup effects"),
            tag("p", wording.direction(trial, self.settings)),
            *(pages.figure(picture, alt, caption) for picture in pictures),
            *tables,
            tag(
                "p",
                "A FAB (frequentist, assisted by Bayes) interval is built to cover the true effect as often as it "
                "says, whether or not the external trial agrees. "
                "It is not centred on the James–Stein estimate. The Wald interval is the one in the "
                "method's paper, and can miss more often than it says.",
            ),
        )

    def heterogeneity(self) -> Section:
        """The overall test, and the requested contrasts."""
        first, facts = self._fits[0], self._fits[0]._facts
        test = (
            f" That is a Wald χ² of {facts['heterogeneity_chi2']:.1f} on "
            f"{count(facts['subgroups'] - 1, 'degree')} of freedom." * (facts["subgroups"] > 1)
        )
        parts = [
            tag("h2", "5. Do the subgroups differ?"),
            tag(
                "p",
                f"{sentences.heterogeneity(facts, first.level)}{test} {wording.declaration(self.settings)}",
            ),
        ]
        if not self.settings.contrasts:
            return _section(*parts, tag("p", "No contrast between two subgroups was requested."))
        for fit in self._fits:
            alone, borrowed = wording.contrasts(fit, self.settings)
            columns = {"Contrast": list(alone["first"] + " minus " + alone["second"])}
            for name, short, rows in (
                ("Trial alone (Welch)", "alone", alone),
                (f"James–Stein ({INTERVAL_NAMES[self.settings.interval]})", "borrowing", borrowed),
            ):
                columns[name] = [
                    self._digits.interval(*row) for row in rows[["estimate", "conf_low", "conf_high"]].to_numpy()
                ]
                columns[f"Holm p, {short}"] = [p_figure(p) for p in rows["p_holm"]]
            caption = (
                f"Differences between subgroups' effects, borrowing from {fit.study}. P-values are adjusted for "
                f"{count(len(alone), 'contrast')} by Holm's method; the {self._level} intervals are not."
            )
            parts.append(self._table(columns, caption))
        return _section(*parts)

    def sensitivity(self) -> Section:
        """Other estimators, weights and rules, and shifted margins."""
        return _section(
            tag("h2", "6. Would other choices change this?"),
            *(self._per_study(fit, what_if.sensitivity) for fit in self._fits),
        )

    def expectations(self) -> Section:
        """Risk and coverage in simulated trials of this shape."""
        return _section(
            tag("h2", "7. What to expect in a trial of this shape"),
            *(self._per_study(fit, what_if.expectations) for fit in self._fits),
        )

    def methods(self) -> Section:
        """A paragraph for a manuscript, the limits, and provenance."""
        sources = self.settings.inputs()
        names = ["pasted text" if is_pasted(source) else Path(source).name for source in sources]
        given = {
            name: value
            for name, value in self.settings.given().items()
            if name not in ("trial", "external") and value not in sources
        }
        shown = {name: _as_typed(value) for name, value in given.items() if name not in ("citation", "data_note")}
        versions = ", ".join(
            [f"Python {platform.python_version()}", *(f"{name} {version(name)}" for name in _PACKAGES)]
        )
        return _section(
            tag("h2", "8. Methods, limits and provenance"),
            tag("h3", "For a manuscript"),
            tag("blockquote", wording.methods(self.result, self.settings)),
            tag("h3", "Limits"),
            bullets(wording.limits(self.result)),
            tag(
                "p",
                f"The estimator, its Wald interval and the rule for ν are from {wording.PAPER}. The FAB intervals "
                "for this setting, the sharp rule, the handling of redundant margins, covariate adjustment and the "
                "checks are cate-tutorial's own.",
            ),
            tag("h3", "Provenance"),
            self._table(
                {"Input": names, "SHA-256": [_sha256(source) for source in sources]},
                "The files that were read.",
                "words",
            ),
            self._table({"Setting": list(shown), "Value": list(shown.values())}, "The settings.", "words"),
            tag("p", f"Made with {versions}."),
        )

    def _per_study(self, fit: Fit, section: Any) -> str:
        return tag("h3", f"From {fit.study}") * (len(self._fits) > 1) + str(section(fit, self.settings, self._table))

    def _table(self, columns: Mapping[str, Any], caption: str, kind: str = "figures") -> str:
        # The trial's name goes with every table, so that one copied out (or synthetic) says whose it is.
        name = f"{self._trial.name}. " if self._trial.name else ""
        return pages.table(
            pd.DataFrame({heading: list(cells) for heading, cells in columns.items()}), name + caption, kind
        )


def _section(*parts: str) -> Section:
    return Section("\n".join(filter(None, parts)))


def _any_glyph() -> Any:
    """Measuring a label that the font lacks warns; `pages.figure` then draws it with the reader's fonts."""
    return warnings.catch_warnings(action="ignore", category=UserWarning)


def _assigned(code: str) -> set[str]:
    return set(re.findall(r"^(\w+)(?::[^=\n]+)? = ", code, flags=re.MULTILINE))


def _as_typed(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + "; ".join(f"{name}: {_as_typed(item)}" for name, item in value.items()) + "}"
    if isinstance(value, list):
        return _as_typed(value[0]) if len(value) == 1 else "[" + "; ".join(map(_as_typed, value)) + "]"
    return str(value)


def _sha256(source: str) -> str:
    if is_pasted(source):
        return hashlib.sha256(source.encode()).hexdigest()
    with Path(source).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
