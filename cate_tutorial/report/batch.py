"""Many reports from one YAML file, in parallel, with an index."""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from cate_tutorial.errors import InputError, count, whole
from cate_tutorial.report import config, pages, run, saving
from cate_tutorial.settings import Settings


@dataclass(frozen=True)
class Outcome:
    """One trial's result: its report and headline, or its error."""

    name: str
    report: Path | None = None
    headline: str = ""
    warnings: tuple[str, ...] = ()
    error: Exception | None = None


def write_reports(
    file: str | os.PathLike[str],
    out: str | os.PathLike[str],
    template: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
) -> list[Outcome]:
    """Write what a YAML file describes: one report into `out`, or a folder for each trial and index.html.

    In a batch a bad trial does not stop the rest: look at each outcome's `error`.

    >>> import tempfile, cate_tutorial as ct
    >>> with tempfile.TemporaryDirectory() as out:
    ...     [(outcome.name, outcome.error) for outcome in write_reports(ct.datasets.path("trials.yaml"), out)]
    [('Project STAR', None), ('OPT', None), ('Synthetic obesity trial', None)]
    """
    plan, out = config.load(Path(file)), Path(out)
    if not plan.batch:
        return [write_one(Settings.of(plan.trials[0], plan.folder), out, template)]
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    run.read_template(template)
    saving.check_targets(out, ["index.html"])
    workers = min(os.cpu_count() or 1, 8) if jobs is None else whole("jobs", jobs, 1)
    stopped = threading.Event()

    def attempt(options: dict[str, Any]) -> Outcome:
        try:
            if stopped.is_set():
                raise InputError("The batch was interrupted.")
            folder = out / config.folder_name(options["name"])
            if folder.is_symlink():
                raise InputError(f"{folder.name} is a link, which could lead outside the output folder. Remove it.")
            return write_one(Settings.of(options, plan.folder), folder, template)
        except Exception as error:  # whatever is wrong with one trial, the others go on
            return Outcome(options["name"], error=error)

    # Threads are enough: each report's work is in its own kernel.
    progress = Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=Console(file=sys.stderr))
    with ThreadPoolExecutor(workers) as pool, progress:
        futures = [pool.submit(attempt, options) for options in plan.trials]
        try:
            for _ in progress.track(as_completed(futures), total=len(futures), description="Reports"):
                pass
        finally:
            stopped.set()
    outcomes = [future.result() for future in futures]
    saving.save(out, {"index.html": _index(outcomes, out)})
    return outcomes


def write_one(settings: Settings, out: Path, template: str | os.PathLike[str] | None) -> Outcome:
    """Write one report, and sum it up."""
    result = run.write(settings, out, template)
    from cate_tutorial.report.wording import headline

    return Outcome(settings.name or "", out / "report.html", headline(result, settings), result.warnings)


def _index(outcomes: list[Outcome], out: Path) -> str:
    failed = sum(outcome.error is not None for outcome in outcomes)
    body = [
        pages.tag("h1", "Subgroup reports"),
        pages.tag("p", f"{count(len(outcomes) - failed, 'report')} written, {failed} failed."),
    ]
    for outcome in outcomes:
        folder = config.folder_name(outcome.name)
        if outcome.error is None:
            link = pages.tag("a", outcome.name, href=f"{quote(folder)}/report.html")
            body += [
                f"<h2>{link}</h2>",
                pages.tag("p", outcome.headline),
                pages.callout("Warning", outcome.warnings),
            ]
        else:
            message, cell = (
                str(outcome.error) or type(outcome.error).__name__,
                getattr(outcome.error, "cell", None),
            )
            if cell:  # a participant's value or identifier stays on the terminal
                message = message.replace(repr(cell) if repr(cell) in message else cell, "[value withheld]")
            stale = ["Its folder still holds the report of an earlier run."] * (out / folder / "report.html").exists()
            body += [pages.tag("h2", outcome.name), pages.callout("Failed", [" ".join([message, *stale])])]
    return pages.page("Subgroup reports", "\n".join(body))
