"""One level of a column, or several, as the user names them."""

import re
from typing import Any

import numpy as np

from cate_tutorial.errors import InputError, quoted
from cate_tutorial.method.algebra import Array
from cate_tutorial.reading.labels import as_list, key
from cate_tutorial.reading.trial.columns import Levels


def as_given(levels: Levels, value: Any) -> Any:
    """The value, or a list if it is text such as '[5 mg, 10 mg]' and no label. papermill's -p passes a list so."""
    if isinstance(value, str) and re.fullmatch(r"\[.+\]", value) and key(value) not in map(key, levels.names):
        return [item.strip().strip("'\"") for item in value[1:-1].split(",")]
    return value


def find_each(levels: Levels, value: Any, what: str, where: str) -> list[int]:
    """The levels that one label or a list of them names, once each."""
    if not (wanted := as_list(as_given(levels, value))):
        raise InputError(f"{where}: an empty list names no {what}. Choose from {quoted(levels.names)}.")
    return list(dict.fromkeys(levels.find(one, what, where) for one in wanted))


def is_among(levels: Levels, chosen: list[int]) -> Array:
    """For each row, whether it has one of these levels."""
    return np.logical_or.reduce([levels.index == level for level in chosen])
