"""The command line. Results go to standard output; notes, warnings and errors to standard error."""

import inspect
import io
import json
import logging
import re
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import cate_tutorial as ct
from cate_tutorial import lessons as course
from cate_tutorial import spreadsheet
from cate_tutorial.analysis import display
from cate_tutorial.errors import InputError, choose
from cate_tutorial.settings import Settings

app = typer.Typer(
    help="Subgroup effects that borrow from another trial's published margins.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)

_ONE, _MANY, _FLAG = str | None, list[str] | None, bool | None
# Each setting's flag, by the panel of --help that shows it: its type, its placeholder and its help.
_PANELS: dict[str, dict[str, tuple[Any, str | None, str]]] = {
    "The trial": {
        "outcome": (_ONE, "COLUMN", "The outcome."),
        "treatment": (_ONE, "COLUMN", "The arm."),
        "treated": (_ONE, "ARM", "The treated arm, by label or code."),
        "control": (_ONE, "ARM", "The control arm."),
        "by": (_MANY, "COLUMN", "A subgroup variable. Repeat for each."),
        "name": (_ONE, "TEXT", "The trial's name in tables and figures."),
        "layout": (_ONE, "KIND", "participants (default), summary or estimates."),
        "where": (_MANY, "COLUMN=VALUE", "Keep only these rows."),
        "id": (_ONE, "COLUMN", "Refuse repeated participants."),
        "event": (_ONE, "VALUE", "The yes of a yes/no outcome."),
        "adjust": (_MANY, "COLUMN", "A baseline covariate or site."),
        "missing": (_MANY, "CODE", "A code for missing, or COLUMN=CODE."),
        "keep_levels": (_MANY, "LABEL", "A label such as NA that is a real level."),
        "recode": (_MANY, "COLUMN:OLD=NEW", "Rename or merge a level."),
        "bands": (_MANY, "COLUMN=CUT,CUT", "Cut a number into bands."),
        "categorical": (_MANY, "COLUMN", "Its numbers are labels."),
        "covariance": (_ONE, "FILE", "The estimates' covariance matrix."),
        "sheet": (_ONE, "NAME", "The workbook's sheet."),
        "encoding": (_ONE, "NAME", "The file's encoding."),
        "decimal": (_ONE, "MARK", "The decimal mark, . or ,"),
    },
    "The external table": {
        "external": (_MANY, "FILE", "Published margins. Repeat for several studies."),
        "rename": (_MANY, "THEIRS=OURS", "Match a name, or VARIABLE:THEIRS=OURS."),
        "skip": (_MANY, "LABEL", "Leave out a level or a variable."),
        "flip_sign": (_FLAG, None, "The table is control minus treated."),
        "scale": (_ONE, "NUMBER", "Multiply it by this, to get the trial's units."),
        "conf_level": (_ONE, "NUMBER", "The level of its intervals, such as 0.9."),
        "study": (_ONE, "TEXT", "The study's name."),
        "external_columns": (_MANY, "ROLE=HEADING", "Name a column that is not recognised."),
        "external_sheet": (_ONE, "NAME", "As --sheet."),
        "external_encoding": (_ONE, "NAME", "As --encoding."),
        "external_decimal": (_ONE, "MARK", "As --decimal."),
    },
    "The fit": {
        "weights": (_ONE, "RULE", "prevalence (default), equal, precision, or numbers: 1,1,2,0."),
        "nu": (_ONE, "RULE", "paper (default), sharp, or a number."),
        "interval": (_ONE, "KIND", "wald (default for fit) or fab (default for report)."),
        "level": (_ONE, "NUMBER", "The confidence level (0.95)."),
        "min_support": (_ONE, "NUMBER", "Reconcile margins this near to redundant (0.025)."),
        "pool": (_FLAG, None, "Pool the studies, in place of showing them side by side."),
        "hide_below": (_ONE, "N", "Hide the results of smaller subgroups."),
    },
    "The report": {
        "contrasts": (_MANY, "'A vs B'", "Two subgroups, as in 'rural, free vs urban, free'; or all."),
        "outcome_label": (_ONE, "TEXT", "The outcome in words."),
        "units": (_ONE, "TEXT", "The outcome's units."),
        "better": (_ONE, "WAY", "higher or lower."),
        "prespecified": (_FLAG, None, "Whether the analysis was planned."),
        "citation": (_ONE, "TEXT", "The external table's source."),
        "data_note": (_ONE, "TEXT", "A caveat to show in the summary."),
        "replications": (_ONE, "N", "Simulated trials (2000); 0 for none."),
        "seed": (_ONE, "N", "The simulation's seed (1)."),
    },
}
_SPELLINGS = {"prespecified": ["--prespecified/--post-hoc"], "contrasts": ["--contrast"]}


def _with_settings(*panels: str) -> Callable[[Any], Any]:
    """Give a command the flags of these panels, as its **options."""

    def decorate(command: Any) -> Any:
        signature = inspect.signature(command)
        flags = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[
                    kind,
                    typer.Option(
                        *_SPELLINGS.get(name, ["--" + name.replace("_", "-")]),
                        metavar=placeholder,
                        help=text,
                        rich_help_panel=panel,
                    ),
                ],
            )
            for panel in panels
            for name, (kind, placeholder, text) in _PANELS[panel].items()
        ]
        command.__signature__ = signature.replace(parameters=[*list(signature.parameters.values())[:-1], *flags])
        return command

    return decorate


@app.command()
@_with_settings("The trial", "The external table", "The fit")
def fit(
    trial: Annotated[str, typer.Argument(help="The trial's data file.")],
    format: Annotated[
        str | None,
        typer.Option(metavar="KIND", help="table, csv or json. By default a table, or CSV when piped."),
    ] = None,
    **options: Any,
) -> None:
    """Print each subgroup's effect."""
    form = choose("--format", format or ("table" if sys.stdout.isatty() else "csv"), ("table", "csv", "json"))
    settings = Settings.of({"trial": trial, "interval": "wald"} | _gathered(options))
    result = settings.analyse()
    fits, table = list(result.values()), spreadsheet.estimates(result, settings.interval)
    if form == "table":
        print(display.as_text(display.results(fits, settings.interval)))
    elif form == "csv":
        print(spreadsheet.as_csv(table), end="")
    else:
        print(
            json.dumps(
                table.astype(object).where(table.notna(), None).to_dict("records"),
                indent=1,
                ensure_ascii=False,
            )
        )
    sys.stdout.flush()
    for line in [*display.findings(fits) * (form != "table"), *display.remarks(fits)]:
        print(line, file=sys.stderr)


@app.command()
@_with_settings(*_PANELS)
def report(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")],
    trial: Annotated[str | None, typer.Argument(help="The trial's data file.")] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Settings in YAML, for one trial or many.")
    ] = None,
    template: Annotated[Path | None, typer.Option(metavar="FILE", help="Your own copy of the notebook.")] = None,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="Reports to write at once.")] = None,
    **options: Any,
) -> None:
    """Write report.html, report.ipynb, estimates.csv and settings.yaml."""
    from cate_tutorial.report import batch

    given = _gathered({"trial": trial} | options)
    if config is None:
        _tell([batch.write_one(Settings.of(given), out, template)], out / "report.html")
    elif given:
        raise InputError(f"With --config, every setting goes in that file. Move `{next(iter(given))}` there.")
    else:
        outcomes = batch.write_reports(config, out, template, jobs)
        _tell(outcomes, out / ("report.html" if outcomes[0].report == out / "report.html" else "index.html"))


@app.command()
def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("cate-demo"),
    everything: Annotated[
        bool, typer.Option("--all", help="The whole example batch: STAR, OPT and a synthetic trial.")
    ] = False,
) -> None:
    """Write the report on Project STAR, a real trial of small classes."""
    from cate_tutorial.report import batch, config

    file = ct.datasets.path("trials.yaml")
    if everything:
        _tell(batch.write_reports(file, out), out / "index.html")
    else:
        plan = config.load(file)
        _tell([batch.write_one(Settings.of(plan.trials[0], plan.folder), out, None)], out / "report.html")


@app.command()
def lessons(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put them.")],
    solutions: Annotated[bool, typer.Option(help="Keep the exercises' solutions, or make a handout.")] = True,
) -> None:
    """Copy the course's notebooks. No file is overwritten."""
    (written, kept), total = course.copy(folder, solutions), len(course.notebooks())
    for path in kept:
        print(f"Left alone, as it differs from the one that would be copied: {path}", file=sys.stderr)
    print(
        f"Copied {len(written)} of {total} notebooks{'; the rest were there already' * (len(written) < total)}. "
        f'Start with: jupyter lab "{folder / course.notebooks()[0].name}"'
    )


@app.command()
def template(file: Annotated[Path, typer.Argument(help="The notebook to create.")]) -> None:
    """Copy the report's notebook, to edit and pass to --template or to papermill."""
    if file.exists():
        raise InputError(f"{file} is there already. Choose another name.")
    file.write_bytes(ct.report.TEMPLATE.read_bytes())
    print(file)


def _tell(outcomes: list[Any], page: Path) -> None:
    for outcome in outcomes:
        prefix = f"{outcome.name}: " * (len(outcomes) > 1 or outcome.error is not None)
        for line in (
            [f"Failed: {outcome.error}"] if outcome.error else [f"Warning: {message}" for message in outcome.warnings]
        ):
            print(prefix + line, file=sys.stderr)
    print(f"Wrote {page.resolve()}")
    if errors := [outcome.error for outcome in outcomes if outcome.error]:
        raise typer.Exit(2 if all(isinstance(error, InputError) for error in errors) else 1)


def _gathered(options: dict[str, Any]) -> dict[str, Any]:
    """Turn repeated flags such as --where A=1 --where B=2 into the mappings that Settings takes."""
    given = {name: value for name, value in options.items() if value is not None and value != []}
    for name in {"where", "missing", "recode", "bands", "rename", "external_columns"} & set(given):
        gathered: dict[str, Any] = {}
        for item in given[name]:
            # An = that belongs to a label, as in >=65, is not the one that separates.
            left, *right = re.split(r"(?<![<>])=", item, maxsplit=1)
            if not right and name == "missing":
                left, right = "*", [item]
            scope, colon, old = left.partition(":")
            if not right or (name == "recode" and not colon):
                placeholder = next(panel[name][1] for panel in _PANELS.values() if name in panel)
                raise InputError(f"--{name.replace('_', '-')} takes {placeholder}, not {item!r}.")
            if name in ("where", "missing", "bands"):
                gathered.setdefault(left, []).extend(right[0].split(",") if name == "bands" else right)
            elif name != "external_columns" and colon:
                gathered.setdefault(scope, {})[old] = right[0]
            else:
                gathered[left] = right[0]
        given[name] = gathered
    if "contrasts" in given:
        given["contrasts"] = (
            "all"
            if given["contrasts"] == ["all"]
            else [[part.strip() for part in item.split(" vs ")] for item in given["contrasts"]]
        )
    return given


def main() -> None:
    """Run a command. Bad input exits with 2 and a message."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a kernel and scratch files are cleared up
    logging.getLogger("asyncio").disabled = True  # it would print the traceback of an interrupted cell
    try:
        app()
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
