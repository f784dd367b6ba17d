"""Converters for the settings' values.

Each takes a value as Python, YAML, papermill or a shell would give it, and raises ValueError with what it expected.
Its result converts to itself and, unless it is a data frame, is plain enough for YAML and papermill.
"""

import math
import os
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import yaml

from cate_tutorial.errors import InputError, choose
from cate_tutorial.method.tuning import NU_RULES
from cate_tutorial.reading import labels
from cate_tutorial.settings import parsing
from cate_tutorial.spelling import named

# What stands for a data frame in saved settings and in a notebook's parameters.
STAND_IN = "<data frame {}>"


def as_text(value: Any) -> str:
    if isinstance(value, Mapping | list | tuple | set | pd.DataFrame):
        raise ValueError("a single value")
    return labels.text(value)


def as_file(value: Any) -> str | pd.DataFrame:
    if isinstance(value, pd.DataFrame):
        return value
    if not isinstance(value, str | os.PathLike):
        raise ValueError("a file's path or a data frame")
    if re.fullmatch(STAND_IN.format(r"\d+"), os.fspath(value)):
        raise InputError(
            f"{value} was not saved with these settings, so the data must be supplied again. Save the data frame to "
            f"a file and put its path in the place of {value}, or pass the data frame to write_report in Python."
        )
    return os.fspath(value)


def as_number(value: Any) -> float:
    try:
        if not isinstance(value, bool) and math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError):
        pass
    raise ValueError("a number")


def as_whole(value: Any) -> int:
    if as_number(value) % 1 or as_number(value) < 0:
        raise ValueError("a whole number")
    return int(as_number(value))


def as_flag(value: Any) -> bool:
    if (word := str(value).lower()) not in ("true", "false", "yes", "no"):
        raise ValueError("true or false")
    return word in ("true", "yes")


def _unpacked(value: Any) -> Any:
    """papermill's -p, like a shell, can only pass a list or a mapping as text."""
    if isinstance(value, str) and value.strip()[:1] + value.strip()[-1:] in ("[]", "{}"):
        try:
            return parsing.parse(value.encode(), parsing.Verbatim)
        except yaml.YAMLError:
            raise ValueError("a list as in [a, b], or a mapping as in {a: b}") from None
    return value


def list_of(each: Callable[[Any], Any]) -> Callable[[Any], list[Any]]:
    def convert(value: Any) -> list[Any]:
        if isinstance(value := _unpacked(value), Mapping):
            raise ValueError("a list")
        return [each(item) for item in ([value] if isinstance(value, pd.DataFrame) else labels.as_list(value))]

    return convert


def mapping_of(each: Callable[[Any], Any]) -> Callable[[Any], dict[str, Any]]:
    def convert(value: Any) -> dict[str, Any]:
        if not isinstance(value := _unpacked(value), Mapping):
            raise ValueError("a mapping, as in {name: value}")
        return {as_text(name): each(item) for name, item in value.items()}

    return convert


def as_nested(value: Any) -> Any:
    """Labels, in lists and mappings of any depth."""
    if isinstance(value, Mapping):
        return {
            ", ".join(map(as_text, name)) if isinstance(name, tuple) else as_text(name): as_nested(item)
            for name, item in value.items()
        }
    return [as_nested(item) for item in value] if isinstance(value, list | tuple | set | np.ndarray) else as_text(value)


def as_structure(value: Any) -> Any:
    return as_nested(_unpacked(value))


def as_nu(value: Any) -> str | float:
    try:
        return as_number(value)
    except ValueError:
        return choose(f"{named('nu')} (if not a number)", value, NU_RULES)


def as_weights(value: Any) -> Any:
    value = as_structure(value)
    if isinstance(value, Mapping):
        return mapping_of(as_number)(value)
    return (
        list_of(as_number)(value.split(",") if isinstance(value, str) else value)
        if "," in value or isinstance(value, list)
        else value
    )


def as_matrix(value: Any) -> Any:
    """A path, or the numbers themselves. A subgroup with no estimate may have blanks."""
    if isinstance(value := _unpacked(value), str | os.PathLike):
        return as_file(value)
    rows = np.array(value, dtype=object).tolist()
    return list_of(list_of(lambda cell: as_number(cell) if as_text(cell) else None))(rows)


def as_citation(value: Any) -> Any:
    return mapping_of(as_text)(value) if isinstance(value, Mapping) else as_text(value)


def one_of(name: str, *options: str) -> Callable[[Any], str]:
    return lambda value: choose(name, value, options)
