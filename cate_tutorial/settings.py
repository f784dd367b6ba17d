"""Every option for reading, fitting and reporting, in the one form that the command line, YAML and papermill share."""

import math
import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from cate_tutorial.analysis.comparison import Comparison
from cate_tutorial.analysis.fitting import compare
from cate_tutorial.errors import DataWarning, InputError, choose, suggest
from cate_tutorial.method.intervals import INTERVALS
from cate_tutorial.method.restrictions import MIN_SUPPORT
from cate_tutorial.method.tuning import NU_RULES
from cate_tutorial.reading import labels
from cate_tutorial.reading.files import is_pasted
from cate_tutorial.reading.published import read_external
from cate_tutorial.reading.trials import read_trial

# Each converter takes a value as Python, YAML, papermill or a shell would give it, and raises ValueError
# with what it expected. Its result converts to itself, and is plain enough for YAML and papermill.


def _text(value: Any) -> str:
    if isinstance(value, Mapping | list | tuple | set):
        raise ValueError("a single value")
    return labels.text(value)


def _file(value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise ValueError("a file's path (save a data frame first: a report records each input's SHA-256)")
    return os.fspath(value)


def _number(value: Any) -> float:
    try:
        if not isinstance(value, bool) and math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError):
        pass
    raise ValueError("a number")


def _whole(value: Any) -> int:
    if _number(value) % 1 or _number(value) < 0:
        raise ValueError("a whole number")
    return int(_number(value))


def _flag(value: Any) -> bool:
    if (word := str(value).lower()) not in ("true", "false", "yes", "no"):
        raise ValueError("true or false")
    return word in ("true", "yes")


def _unpacked(value: Any) -> Any:
    """papermill's -p, like a shell, can only pass a list or a mapping as text."""
    if isinstance(value, str) and value.strip()[:1] + value.strip()[-1:] in ("[]", "{}"):
        try:
            return yaml.load(value, yaml.BaseLoader)
        except yaml.YAMLError:
            raise ValueError("a list as in [a, b], or a mapping as in {a: b}") from None
    return value


def _several(each: Callable[[Any], Any]) -> Callable[[Any], list[Any]]:
    def convert(value: Any) -> list[Any]:
        if isinstance(value := _unpacked(value), Mapping):
            raise ValueError("a list")
        return [each(item) for item in ([value] if isinstance(value, pd.DataFrame) else labels.as_list(value))]

    return convert


def _mapping(each: Callable[[Any], Any]) -> Callable[[Any], dict[str, Any]]:
    def convert(value: Any) -> dict[str, Any]:
        if not isinstance(value := _unpacked(value), Mapping):
            raise ValueError("a mapping, as in {name: value}")
        return {_text(name): each(item) for name, item in value.items()}

    return convert


def _nested(value: Any) -> Any:
    """Labels, in lists and mappings of any depth."""
    if isinstance(value, Mapping):
        return {
            ", ".join(map(_text, name)) if isinstance(name, tuple) else _text(name): _nested(item)
            for name, item in value.items()
        }
    return [_nested(item) for item in value] if isinstance(value, list | tuple | set | np.ndarray) else _text(value)


def _structure(value: Any) -> Any:
    return _nested(_unpacked(value))


def _nu(value: Any) -> str | float:
    try:
        return _number(value)
    except ValueError:
        return choose("nu (if not a number)", value, NU_RULES)


def _weights(value: Any) -> Any:
    value = _structure(value)
    if isinstance(value, Mapping):
        return _mapping(_number)(value)
    return (
        _several(_number)(value.split(",") if isinstance(value, str) else value)
        if "," in value or isinstance(value, list)
        else value
    )


def _matrix(value: Any) -> Any:
    value = _unpacked(value)
    return (
        _file(value)
        if isinstance(value, str | os.PathLike)
        else _several(_several(_number))(np.array(value, dtype=object).tolist())
    )


def _option(convert: Callable[[Any], Any], default: Any = None, to: str = "", name: str = "") -> Any:
    """A setting, and the function (`to`) that takes it, under `name` if that differs."""
    return field(default=default, metadata={"convert": convert, "to": to, "name": name})


@dataclass(frozen=True)
class Settings:
    """Checked options. `read_trial`, `read_external` and `fit` explain theirs; docs/reports.md has the rest."""

    trial: str = _option(_file)
    external: list[str] = _option(_several(_file))
    name: str | None = _option(_text, to="read_trial")
    layout: str = _option(_text, "participants", "read_trial")
    outcome: str | None = _option(_text, to="read_trial")
    treatment: str | None = _option(_text, to="read_trial")
    treated: str | None = _option(_text, to="read_trial")
    control: str | None = _option(_text, to="read_trial")
    by: list[str] = _option(_several(_text), to="read_trial")
    where: Any = _option(_mapping(_nested), to="read_trial")
    id: str | None = _option(_text, to="read_trial")
    event: str | None = _option(_text, to="read_trial")
    adjust: Any = _option(_several(_text), to="read_trial")
    missing: Any = _option(_structure, to="read_trial")
    keep_levels: Any = _option(_several(_text), to="read_trial")
    recode: Any = _option(_mapping(_mapping(_text)), to="read_trial")
    bands: Any = _option(_mapping(_several(_number)), to="read_trial")
    categorical: Any = _option(_several(_text), to="read_trial")
    covariance: Any = _option(_matrix, to="read_trial")
    sheet: str | None = _option(_text, to="read_trial")
    encoding: str | None = _option(_text, to="read_trial")
    decimal: str | None = _option(_text, to="read_trial")
    rename: Any = _option(_mapping(_nested), to="read_external")
    skip: Any = _option(_several(_text), to="read_external")
    flip_sign: bool = _option(_flag, False, "read_external")
    scale: float | None = _option(_number, to="read_external")
    conf_level: float | None = _option(_number, to="read_external")
    study: str | None = _option(_text, to="read_external")
    external_columns: Any = _option(_mapping(_text), to="read_external", name="columns")
    external_sheet: str | None = _option(_text, to="read_external", name="sheet")
    external_encoding: str | None = _option(_text, to="read_external", name="encoding")
    external_decimal: str | None = _option(_text, to="read_external", name="decimal")
    weights: Any = _option(_weights, "prevalence", "fit")
    nu: str | float = _option(_nu, "paper", "fit")
    level: float = _option(_number, 0.95, "fit")
    min_support: float = _option(_number, MIN_SUPPORT, "fit")
    pool: bool = _option(_flag, False, "fit")
    hide_below: int = _option(_whole, 0, "fit")
    interval: str = _option(lambda value: choose("interval", value, INTERVALS[:2]), "fab")
    contrasts: Any = _option(_structure)
    outcome_label: str | None = _option(_text)
    units: str | None = _option(_text)
    better: str | None = _option(lambda value: choose("better", value, ("higher", "lower")))
    prespecified: bool | None = _option(_flag)
    citation: Any = _option(lambda value: _mapping(_text)(value) if isinstance(value, Mapping) else _text(value))
    data_note: str | None = _option(_text)
    replications: int = _option(_whole, 2000)
    seed: int = _option(_whole, 1)

    @classmethod
    def of(cls, given: Mapping[str, Any], folder: Path | None = None) -> "Settings":
        """Check and convert options. None means the default. Paths start from `folder`, or the working one."""
        known = {option.name: option.metadata["convert"] for option in fields(cls)}
        values = {}
        for name, value in given.items():
            if name not in known:
                raise InputError(f"There is no setting {name!r}. {suggest(name, known, 'Settings include')}")
            try:
                if value is not None:
                    values[name] = known[name](value)
            except InputError:
                raise
            except ValueError as error:
                shown = "a data frame" if isinstance(value, pd.DataFrame) else repr(value)[:200]
                raise InputError(f"The setting `{name}` takes {error}, not {shown}.") from None
        if absent := [name for name in ("trial", "external", "by") if not values.get(name)]:
            raise InputError(
                f"The settings lack {' and '.join(f'`{name}`' for name in absent)}. Name the trial's file, the "
                "external table and the subgroup variables."
            )
        return cls(**_with_paths(values, lambda path: str(((folder or Path()) / Path(path).expanduser()).resolve())))

    def given(self, relative_to: Path | None = None) -> dict[str, Any]:
        """The options that have a value, as plain data."""
        values = {option.name: value for option in fields(self) if (value := getattr(self, option.name)) is not None}
        return _with_paths(values, lambda path: _relative(path, relative_to)) if relative_to else values

    def inputs(self) -> list[str]:
        """The path, or the pasted text, of every input."""
        return [source for source in (self.trial, *self.external, self.covariance) if isinstance(source, str)]

    def analyse(self) -> Comparison:
        """Read and fit. Warnings are not raised: the result holds them."""
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            trial = read_trial(self.trial, **self._arguments("read_trial"))
            external = read_external(self.external, **self._arguments("read_external"))
            return compare(trial, external, **self._arguments("fit"))

    def _arguments(self, function: str) -> dict[str, Any]:
        given = self.given()
        return {
            o.metadata["name"] or o.name: given[o.name]
            for o in fields(self)
            if o.metadata["to"] == function and o.name in given
        }


def _with_paths(values: dict[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    def changed(source: Any) -> Any:
        return change(source) if isinstance(source, str) and not is_pasted(source) else source

    paths = {name: changed(values[name]) for name in ("trial", "covariance") if name in values}
    return values | paths | {"external": [changed(source) for source in values["external"]]}


def _relative(path: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # another drive, on Windows
        return path
