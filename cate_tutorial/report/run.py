"""One report: check the input, run the template through papermill, and put the files in place."""

import os
from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cate_tutorial import spreadsheet
from cate_tutorial.api.blends import beside
from cate_tutorial.errors import InputError
from cate_tutorial.report import config, pages, saving
from cate_tutorial.report.checks import checked
from cate_tutorial.report.kernels import Kernels, finished
from cate_tutorial.report.parameters import for_template
from cate_tutorial.results.blend import Blend
from cate_tutorial.results.comparison import Comparison
from cate_tutorial.settings import Settings

TEMPLATE = Path(__file__).with_name("template.ipynb")
_FILES = ("report.html", "report.ipynb", "estimates.csv", "settings.yaml")


def write_report(out: str | os.PathLike[str], template: str | os.PathLike[str] | None = None, **settings: Any) -> Path:
    """Write report.html, report.ipynb, estimates.csv and settings.yaml into `out`. Returns the first.

    The keywords are the settings of docs/reports.md, and any input can be a data frame. A run that fails or is
    interrupted leaves `out` as it was.

    >>> import tempfile, cate_tutorial as ct
    >>> with tempfile.TemporaryDirectory() as out:
    ...     write_report(out, trial=ct.datasets.path("obesity.csv"), external=ct.datasets.path("obesity_external.csv"),
    ...                  outcome="weight_change", treatment="arm", treated="Drug", control="Placebo",
    ...                  by=["sex", "race"], name="Synthetic obesity trial", better="lower").name
    'report.html'
    """
    write(Settings.of(settings), Path(out), template)
    return Path(out) / _FILES[0]


@dataclass(frozen=True)
class Draft:
    """A report whose input has passed, and whose notebook has been set running."""

    settings: Settings
    out: Path
    template: Path
    result: Comparison
    run: Future[Any]
    blend: Blend | None

    @property
    def warnings(self) -> tuple[str, ...]:
        """The fits' warnings, and the blend's."""
        return tuple(dict.fromkeys(self.result.warnings + (self.blend.warnings if self.blend else ())))


def write(settings: Settings, out: Path, template: str | os.PathLike[str] | None) -> Draft:
    """Write one report."""
    with Kernels() as kernels:
        draft = start(settings, out, template, kernels)
        saving.save(out, finish(draft))
    return draft


def start(settings: Settings, out: Path, template: str | os.PathLike[str] | None, kernels: Kernels) -> Draft:
    """Check everything, and only then ask for a kernel."""
    result, notebook, path = checked(settings), read_template(template), Path(template or TEMPLATE)
    saving.check_targets(out, _FILES, protected=[*settings.inputs(), str(path)])
    run = kernels.start(notebook, for_template(settings, notebook), settings.frames())
    return Draft(settings, out, path, result, run, beside(result) if settings.blend else None)


def finish(draft: Draft) -> dict[str, str]:
    """Wait for the notebook, and return the text of each file."""
    import nbformat

    settings, result, executed = draft.settings, draft.result, finished(draft.run)
    table = spreadsheet.estimates(result, settings.interval)
    for kind in ("wald", "welch"):  # every interval that the page shows
        other = spreadsheet.estimates(result, kind).query("interval == @kind")
        table[f"{kind}_low"], table[f"{kind}_high"] = other["conf_low"], other["conf_high"]
    if draft.blend:
        table = spreadsheet.with_blend(table, draft.blend)
    csv = spreadsheet.as_csv(table)
    contents = (
        pages.from_notebook(executed, settings.name or "Subgroup report", draft.template),
        nbformat.writes(executed),
        csv if csv.isascii() else "\ufeff" + csv,  # Excel needs the mark to show accents
        config.dump(settings, draft.out),
    )
    return dict(zip(_FILES, contents, strict=True))


def read_template(template: str | os.PathLike[str] | None) -> Any:
    """A notebook that papermill can give parameters to."""
    import nbformat

    path = Path(template or TEMPLATE)
    try:
        notebook = nbformat.reads(path.read_text(encoding="utf-8"), as_version=4)
    except Exception as error:  # nbformat has several for a file that is not a notebook
        raise InputError(
            f"The template {str(path)!r} cannot be read as a notebook "
            f"({type(error).__name__}). Start from `cate-tutorial template`."
        ) from None
    if not any("parameters" in cell.metadata.get("tags", ()) for cell in notebook.cells):
        raise InputError(
            f"The template {path.name} has no cell tagged 'parameters'. Start from `cate-tutorial template`."
        )
    return notebook


def execute(notebook: Any, parameters: Mapping[str, Any]) -> Any:
    """Run any notebook as a report's is run."""
    with Kernels() as kernels:
        return finished(kernels.start(notebook, parameters, {}))
