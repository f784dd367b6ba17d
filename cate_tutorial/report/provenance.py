"""What a report was made from: its inputs' checksums, its settings, and the software's versions."""

import hashlib
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from cate_tutorial.reading.files.sources import is_pasted
from cate_tutorial.settings.checked import Settings

_PACKAGES = ("cate-tutorial", "numpy", "scipy", "pandas", "statsmodels", "matplotlib", "papermill", "nbconvert")


def of(settings: Settings) -> dict[str, Any]:
    """The values that the last section shows."""
    sources, elsewhere = settings.inputs(), ("trial", "external", "citation", "data_note")
    inputs = [(name.strip("<>"), _of_frame(frame)) for name, frame in settings.frames().items()]
    inputs += [("pasted text" if is_pasted(one) else Path(one).name, _sha256(one)) for one in sources]
    if isinstance(settings.covariance, list):
        inputs.append(("covariance matrix", _of_frame(pd.DataFrame(settings.covariance))))
    return {
        "inputs": inputs,
        "given": {
            name: value for name, value in settings.given().items() if name not in elsewhere and value not in sources
        },
        "versions": {"Python": platform.python_version()} | {name: version(name) for name in _PACKAGES},
    }


def _of_frame(frame: pd.DataFrame) -> str:
    """Of the frame as CSV, then of each order of categories, since that orders the subgroups."""
    orders = [kind.categories.to_frame() for kind in frame.dtypes if isinstance(kind, pd.CategoricalDtype)]
    text = "".join(table.to_csv(lineterminator="\n") for table in (frame, *orders))
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


def _sha256(source: str) -> str:
    if is_pasted(source):
        return hashlib.sha256(source.encode()).hexdigest()
    with Path(source).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
