"""What was done with the input, as a code and its values. wording/ has the sentence for each code."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from cate_tutorial.spelling import current


@dataclass(frozen=True)
class Note:
    """One remark. One that `warns` needs a look, and is raised as a DataWarning."""

    code: str
    values: Mapping[str, Any]
    warns: bool
    # How options were named when it arose: the external table's `decimal` is not the trial's.
    spelling: tuple[str, Mapping[str, str]] = field(default_factory=current, compare=False)


def note(code: str, /, **values: Any) -> Note:
    """A remark for `.notes`."""
    return Note(code, values, warns=False)


def warning(code: str, /, **values: Any) -> Note:
    """A remark for `.warnings`."""
    return Note(code, values, warns=True)
