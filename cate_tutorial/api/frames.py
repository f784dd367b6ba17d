"""read_table: a file as a data frame, for wrangling with pandas."""

import pandas as pd

from cate_tutorial.api.arguments import record
from cate_tutorial.errors import warn
from cate_tutorial.reading.files.sources import Format, Source
from cate_tutorial.reading.trial.frames import read_frame
from cate_tutorial.wording.remarks import sentence


def read_table(
    source: Source, *, sheet: str | int | None = None, encoding: str | None = None, decimal: str | None = None
) -> pd.DataFrame:
    """Read any file that `read_trial` takes, as a data frame with its value labels.

    Labelled codes become categories, and a label such as "NA" stays a label. `read_trial` gives the same result
    from the frame as from the file. What was assumed is listed in `frame.attrs["notes"]`.

    Parameters
    ----------
    source
        The path of a text, Excel, OpenDocument, SAS, Stata, SPSS, R, Dataset-JSON or Parquet file.
    sheet, encoding, decimal
        For a file that leaves them in doubt. `sheet` also picks one of several tables in an R, xpt or JSON file.

    Examples
    --------
    >>> import cate_tutorial as ct
    >>> ct.read_table(ct.datasets.path("star.csv")).class_type.nunique()
    3
    """
    frame, remarks = read_frame(source, record(Format, locals()))
    if notes := [sentence(remark) for remark in remarks if not remark.warns]:
        frame.attrs["notes"] = notes
    warn(sentence(remark) for remark in remarks if remark.warns)
    return frame
