"""The report's sections, which the template shows one to a cell. wording/templates/report has their words."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from markupsafe import Markup

from cate_tutorial.api.blends import beside
from cate_tutorial.report import frames, images, parameters, provenance, what_if
from cate_tutorial.report.checks import checked
from cate_tutorial.report.filling import filled
from cate_tutorial.settings.checked import Settings
from cate_tutorial.wording import blend as blending
from cate_tutorial.wording.rendering import render


class Section(str):
    """HTML that a notebook shows."""

    def _repr_html_(self) -> str:
        return render("report/section.html", body=Markup(self))

    def __repr__(self) -> str:
        return "<a section of the report>"


class Report:
    """One trial's report, a section to a method. `result` and `blended` hold its numbers, for a template's own cells.

    >>> import re, cate_tutorial as ct
    >>> settings = dict(trial=ct.datasets.path("opt.csv"), external=ct.datasets.path("opt_external.csv"),
    ...                 where={"clinic": "Kentucky"}, outcome="bleeding_change", treatment="arm",
    ...                 treated="treatment", control="control", by=["education", "age"], replications=200)
    >>> report = Report.from_notebook(settings)  # a template passes globals(); elsewhere, Report(**settings)
    >>> sections = [report.summary(), report.participants(), report.evidence(), report.effects(),
    ...             report.heterogeneity(), report.sensitivity(), report.expectations(), report.blend(),
    ...             report.methods()]
    >>> re.findall(r"<h2>(.*)</h2>", "\\n".join(sections))
    ['1. Summary', '2. Who was analysed', ..., '8. Methods, limits and provenance']
    """

    def __init__(self, **settings: Any) -> None:
        self.settings = Settings.of({name: frames.restored(value) for name, value in settings.items()})
        self.result = checked(self.settings)
        self.blended = beside(self.result) if self.settings.blend else None
        self._blend_shown = False

    @classmethod
    def from_notebook(cls, variables: Mapping[str, Any], version: int = 1) -> "Report":
        """From a template's globals. `version` says which settings that template declares."""
        return cls(**parameters.from_globals(variables, version))

    def summary(self) -> Section:
        """The title, and the findings and warnings in plain words."""
        return self._section("summary", today=date.today())

    def participants(self) -> Section:
        """Who was analysed and who was left out, with the map of subgroups and any survival curves."""
        trial, survival = self.result.trial, []
        if trial.follow_up is not None:
            shown = [name for name, n in zip(trial.names, trial.n, strict=True) if n >= self.settings.hide_below]
            for start in range(0, len(shown), 6):  # as many as fit a page
                survival.append(images.drawn("survival", self.result, self.settings.units, shown[start : start + 6]))
        return self._section("participants", map=images.drawn("subgroup_map", self.result), survival=survival)

    def evidence(self) -> Section:
        """Each published margin beside the trial's own."""
        return self._section("evidence")

    def effects(self) -> Section:
        """The forest plot and its table."""
        fits = list(self.result.items())
        pairs = [dict(fits[i : i + 2]) for i in range(0, len(fits), 2)]
        forests = [images.drawn("forest", pair, interval=self.settings.interval, welch=True) for pair in pairs]
        return self._section("effects", forests=forests)

    def heterogeneity(self) -> Section:
        """The overall test, and the requested contrasts."""
        return self._section("heterogeneity")

    def sensitivity(self) -> Section:
        """Other estimators, weights and rules, and shifted margins."""
        return self._section("sensitivity", what_if=what_if)

    def expectations(self) -> Section:
        """Risk and coverage in simulated trials of this shape."""
        return self._section("expectations", what_if=what_if)

    def blend(self) -> Section:
        """The blend, with its simulated risk. It is empty unless the setting `blend` is on."""
        self._blend_shown = True
        return self._blend() if self.blended else Section()

    def methods(self) -> Section:
        """A paragraph for a manuscript, the limits, and provenance. The blend comes first, if no cell shows it."""
        before = "" if self._blend_shown or self.blended is None else self._blend() + "\n"
        return Section(before + self._section("methods", **provenance.of(self.settings)))

    def _blend(self) -> Section:
        return self._section("blend", picture=images.drawn("blend", self.blended), what_if=what_if)

    def _section(self, name: str, **values: Any) -> Section:
        return Section(filled(name, self.result, self.settings, blend=self.blended, blending=blending, **values))
