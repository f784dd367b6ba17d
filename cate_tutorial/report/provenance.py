"""What a report was made from: its inputs' checksums, its settings, and the software's versions."""

import hashlib
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

from cate_tutorial.reading.files.sources import is_pasted
from cate_tutorial.settings.checked import Settings

_PACKAGES = ("cate-tutorial", "numpy", "scipy", "pandas", "matplotlib", "papermill", "nbconvert")


def of(settings: Settings) -> dict[str, Any]:
    """The values that the last section shows."""
    sources, elsewhere = settings.inputs(), ("trial", "external", "citation", "data_note")
    return {
        "inputs": [("pasted text" if is_pasted(one) else Path(one).name, _sha256(one)) for one in sources],
        "given": {
            name: value for name, value in settings.given().items() if name not in elsewhere and value not in sources
        },
        "versions": {"Python": platform.python_version()} | {name: version(name) for name in _PACKAGES},
    }


def _sha256(source: str) -> str:
    if is_pasted(source):
        return hashlib.sha256(source.encode()).hexdigest()
    with Path(source).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
