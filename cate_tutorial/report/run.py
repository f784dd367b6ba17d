"""One report: check the input, run the template through papermill, and put the files in place."""

import os
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cate_tutorial import spreadsheet
from cate_tutorial.errors import InputError
from cate_tutorial.report import config, pages, saving
from cate_tutorial.report.checks import checked
from cate_tutorial.report.parameters import for_template
from cate_tutorial.results.comparison import Comparison
from cate_tutorial.settings import Settings

TEMPLATE = Path(__file__).with_name("template.ipynb")
_FILES = ("report.html", "report.ipynb", "estimates.csv", "settings.yaml")


def write_report(out: str | os.PathLike[str], template: str | os.PathLike[str] | None = None, **settings: Any) -> Path:
    """Write report.html, report.ipynb, estimates.csv and settings.yaml into `out`. Returns the first.

    The keywords are the settings of docs/reports.md. A run that fails leaves `out` as it was.

    >>> import tempfile, cate_tutorial as ct
    >>> with tempfile.TemporaryDirectory() as out:
    ...     write_report(out, trial=ct.datasets.path("obesity.csv"), external=ct.datasets.path("obesity_external.csv"),
    ...                  outcome="weight_change", treatment="arm", treated="Drug", control="Placebo",
    ...                  by=["sex", "race"], name="Synthetic obesity trial", better="lower").name
    'report.html'
    """
    write(Settings.of(settings), Path(out), template)
    return Path(out) / _FILES[0]


def write(settings: Settings, out: Path, template: str | os.PathLike[str] | None) -> Comparison:
    """Write one report, and return its fits."""
    import nbformat

    result = checked(settings)
    notebook = read_template(template)
    saving.check_targets(out, _FILES, protected=[*settings.inputs(), os.fspath(template or TEMPLATE)])
    executed = execute(notebook, for_template(settings, notebook))
    table = spreadsheet.estimates(result, settings.interval)
    for kind in ("wald", "welch"):  # every interval that the page shows
        other = spreadsheet.estimates(result, kind).query("interval == @kind")
        table[f"{kind}_low"], table[f"{kind}_high"] = other["conf_low"], other["conf_high"]
    csv = spreadsheet.as_csv(table)
    contents = (
        pages.from_notebook(executed, settings.name or "Subgroup report"),
        nbformat.writes(executed),
        csv if csv.isascii() else "\ufeff" + csv,  # Excel needs the mark to show accents
        config.dump(settings, out),
    )
    saving.save(out, dict(zip(_FILES, contents, strict=True)))
    return result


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
    """Run a notebook with papermill, in this Python whichever kernels are registered."""
    import nbformat
    import papermill
    from jupyter_client.kernelspec import KernelSpec
    from jupyter_client.manager import AsyncKernelManager

    class OwnKernel(AsyncKernelManager):
        @property
        def kernel_spec(self) -> KernelSpec:
            return KernelSpec(
                argv=[sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"],
                language="python",
            )

    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch) / "template.ipynb"
        source.write_text(nbformat.writes(notebook), encoding="utf-8")
        try:
            executed = papermill.execute_notebook(
                str(source).replace("{", "{{").replace("}", "}}"),  # papermill formats its paths
                None,
                dict(parameters),
                kernel_name="python3",
                language="python",
                progress_bar=False,
                kernel_manager_class=OwnKernel,
                extra_arguments=["--log-level=CRITICAL"],
            )
        except papermill.PapermillExecutionError as error:
            raise InputError(
                f"The report's notebook failed in cell {error.cell_index + 1}, with {error.ename}: {error.evalue}"
            ) from error
        except RuntimeError as error:
            raise InputError(f"The report's kernel stopped ({error}). It may have run out of memory.") from error
    if any(cell.metadata.papermill.status != "completed" for cell in executed.cells):
        raise KeyboardInterrupt
    executed.metadata.papermill.input_path = "template.ipynb"
    return executed
