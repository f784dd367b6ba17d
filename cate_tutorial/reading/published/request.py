"""What the user asked of `read_external`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from cate_tutorial.errors import InputError, between, choose
from cate_tutorial.method.measures import MEASURES
from cate_tutorial.reading.labels import as_list, key
from cate_tutorial.spelling import option


@dataclass(frozen=True)
class TableRequest:
    """The options. The docstring of `read_external` explains each."""

    rename: Mapping[str, Any] = field(default_factory=dict)
    skip: str | Sequence[str] = ()
    flip_sign: bool = False
    scale: float | None = None
    conf_level: float | None = None
    columns: Mapping[str, Any] = field(default_factory=dict)
    rows: Any = None
    measure: str | None = None
    spread: str | None = None
    study: str | None = None

    def __post_init__(self) -> None:
        if self.conf_level is not None:
            between("conf_level", self.conf_level, 0, 1)
        if self.measure is not None:
            choose("measure", self.measure, list(MEASURES))
        if self.spread is not None:
            choose("spread", self.spread, ("sd", "se"))
        if not isinstance(self.columns, Mapping):
            raise InputError(f"{option('columns')} must map roles to columns, as in {{'estimate': 4}}.")


def row_numbers(given: Any) -> list[int]:
    """Rows as numbers, ranges or text such as '5,6,8-11'."""
    rows: list[int] = []
    for item in as_list(given):
        for part in (piece for one in as_list(item) for piece in str(one).split(",")):
            span = re.fullmatch(r"([1-9][0-9]{0,5})(?:-([1-9][0-9]{0,5}))?", key(part))
            if not span or int(span[2] or span[1]) < int(span[1]):
                raise InputError(f"{option('rows')} takes numbers from 1, and ranges such as 5-9, not {part!r}.")
            rows += range(int(span[1]), int(span[2] or span[1]) + 1)
    return sorted(set(rows))
