"""Settings: the options checked and converted, and the analysis that they describe."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from cate_tutorial.api.fits import compare
from cate_tutorial.api.tables import read_external
from cate_tutorial.api.trials import read_trial
from cate_tutorial.errors import DataWarning, InputError, suggest
from cate_tutorial.reading.files.sources import is_pasted
from cate_tutorial.results.comparison import Comparison
from cate_tutorial.settings.declared import Declared
from cate_tutorial.settings.values import STAND_IN
from cate_tutorial.spelling import named, option, spelled, style


@dataclass(frozen=True)
class Settings(Declared):
    """Checked options. declared.py lists them."""

    @classmethod
    def of(cls, given: Mapping[str, Any], folder: Path | None = None) -> "Settings":
        """Check and convert options. None means the default. Paths start from `folder`, or the working one."""
        known = {one.name: one.metadata["convert"] for one in fields(cls)}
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
                raise InputError(f"The setting {option(name)} takes {error}, not {shown}.") from None
        needed = [name for name in ("trial", "external", "by") if not isinstance(values.get(name), pd.DataFrame)]
        if absent := [name for name in needed if not values.get(name)]:
            raise InputError(
                f"The settings lack {' and '.join(map(option, absent))}. Name the trial's file, the "
                "external table and the subgroup variables."
            )
        return cls(**_with_paths(values, lambda path: str(((folder or Path()) / Path(path).expanduser()).resolve())))

    def given(self, relative_to: Path | None = None) -> dict[str, Any]:
        """The options that have a value, as plain data, with words that stand for each data frame."""
        values = {one.name: value for one in fields(self) if (value := getattr(self, one.name)) is not None}
        if relative_to:
            values = _with_paths(values, lambda path: _relative(path, relative_to))
        trial, *external = _in_words([values["trial"], *values["external"]])
        return values | {"trial": trial, "external": external}

    def frames(self) -> dict[str, pd.DataFrame]:
        """The data frames, under the words that stand for them."""
        tables = [self.trial, *self.external]
        return {name: one for name, one in zip(_in_words(tables), tables, strict=True) if isinstance(one, pd.DataFrame)}

    def inputs(self) -> list[str]:
        """The path, or the pasted text, of every input that has one."""
        return [source for source in (self.trial, *self.external, self.covariance) if isinstance(source, str)]

    def citations(self, studies: Sequence[str]) -> list[str]:
        """The sources that were given for some studies."""
        cited = map(self.citation.get, studies) if isinstance(self.citation, Mapping) else [self.citation]
        return [source for source in cited if source]

    def analyse(self) -> Comparison:
        """Read and fit. Warnings are not raised: the result holds them."""
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            trial = self.call(read_trial, "read_trial", self.trial)
            external = self.call(read_external, "read_external", self.external)
            return self.call(compare, "fit", trial, external)

    def call(self, function: Callable[..., Any], to: str, *inputs: Any) -> Any:
        """Call a function with the settings that go `to` it. Its messages name them as the user did."""
        given, arguments = self.given(), {}
        names = {one.name: named(one.name) for one in fields(self)}
        for one in fields(self):
            argument = one.metadata["name"] or one.name
            if one.metadata["to"] == to or argument not in names:
                names[argument] = named(one.name)
            if one.metadata["to"] == to and one.name in given:
                arguments[argument] = given[one.name]
        with spelled(style(), names):
            return function(*inputs, **arguments)


def _in_words(tables: list[Any]) -> list[str]:
    numbers = count(1)
    return [STAND_IN.format(next(numbers)) if isinstance(table, pd.DataFrame) else table for table in tables]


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
