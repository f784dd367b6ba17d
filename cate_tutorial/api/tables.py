"""read_external: another trial's table, as its journal printed it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from cate_tutorial.api.arguments import record
from cate_tutorial.errors import InputError, warn
from cate_tutorial.external import External
from cate_tutorial.reading.files.sources import Format, Source
from cate_tutorial.reading.published.studies import TableRequest, read_studies
from cate_tutorial.wording.remarks import worded
from cate_tutorial.wording.rendering import render

InputError._as_html = lambda error: render("refusal.html", error=error)


def read_external(
    source: Source | Sequence[Source],
    *,
    rename: Mapping[str, Any] | None = None,
    skip: str | Sequence[str] = (),
    flip_sign: bool = False,
    scale: float | None = None,
    conf_level: float | None = None,
    columns: Mapping[str, Any] | None = None,
    rows: Iterable[int | str] | str | None = None,
    measure: str | None = None,
    spread: str | None = None,
    study: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> External:
    """Read published treatment effects for margins: single levels, merged levels, crosses or everyone.

    Parameters
    ----------
    source
        A path, a data frame or pasted text, in a long, wide or indented layout; or a list of them.
    rename
        The journal's names to the trial's: {"Gender": "sex", "Women": "F"}. To rename a level in one
        variable only, nest it: {"Smoker": {"Yes": "1"}}. A list of levels merges them.
    skip
        Levels or variables to leave out: "Other", or "race: Other".
    flip_sign
        For a table of control minus treated, or of control over treated.
    scale
        Multiply the table by this, to put it in the trial's units. For a yes/no outcome, a table that
        says that it is in percent is divided by 100 without being asked. Not for ratios.
    conf_level
        The level of the table's intervals, where the table does not state it. Otherwise 0.95.
    columns
        Columns by role, each a heading or a position from 1: {"estimate": 4}. For each arm's counts or
        means, {"treated": [2, 3], "control": [6, 7]}. A heading that matches wins; "#4" is always a position.
    rows
        The rows to read, numbered as a refusal shows them: [5, 6, 8], or "5-6,8". Each keeps its heading.
    measure
        "difference", "risk_ratio", "odds_ratio", "rate_ratio" or "hazard_ratio", where no heading says so.
    spread
        "sd" or "se": what the number after a mean is, where the table does not say.
    study
        The study's name, for a table with no study column. Otherwise the file's name.
    sheet, encoding, decimal
        As in `read_trial`.

    Examples
    --------
    >>> import cate_tutorial as ct
    >>> ct.read_external('''Subgroup,Difference (95% CI)
    ... Sex,
    ...   Women,−9.4 (−10.6 to −8.2)
    ...   Men,−6.1 (−8.0 to −4.2)''', rename={"Women": "F", "Men": "M"}, study="Example")
      study margin  estimate  std_error  row                      printed
    Example Sex: F      -9.4     0.6123    3 Women | −9.4 (−10.6 to −8.2)
    Example Sex: M      -6.1     0.9694    4    Men | −6.1 (−8.0 to −4.2)
    """
    request, form = record(TableRequest, locals()), record(Format, locals())
    external = worded(read_studies(source, request, form))
    warn(external.warnings)
    return external
