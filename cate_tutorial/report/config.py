"""Settings as a YAML file, for one report or a batch."""

import re
import unicodedata
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import yaml

from cate_tutorial.errors import InputError, suggest
from cate_tutorial.settings import Settings, parsing

VERSION = 1
_KEYS = [option.name for option in fields(Settings)]
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


@dataclass(frozen=True)
class Config:
    """Each trial's options, with paths still relative to `folder`. `batch` is false for a single report's file."""

    folder: Path
    trials: list[dict[str, Any]]
    batch: bool


def load(path: Path) -> Config:
    """Read a file. Its top-level settings are one report's, or the defaults of those under `trials`."""
    if not path.is_file():
        raise InputError(f"There is no file {str(path)!r}. Check the path.")
    try:
        with path.open("rb") as stream:
            content = parsing.parse(stream.read(parsing.LIMITS["bytes"] + 1), parsing.WithNulls)
    except parsing.TooLarge as error:
        raise InputError(
            f"{path.name} is past the limit for settings: {error}. Simplify it, and give large tables as files."
        ) from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where, problem = (
            f", line {mark.line + 1}" if mark else "",
            getattr(error, "problem", None) or "it is not UTF-8 text",
        )
        raise InputError(
            f"{path.name}{where} is not valid YAML: {problem}. Check the indents, and put odd labels in quotes."
        ) from None
    if not isinstance(content, dict):
        raise InputError(f"{path.name} must hold `version: {VERSION}` and then settings, or a list under `trials`.")
    _check_keys(content, [*_KEYS, "version", "trials"], path.name)
    if (version := content.pop("version", None)) != str(VERSION):
        found = "has no version" if version is None else f"has version {version}, which this release cannot read"
        raise InputError(f"{path.name} {found}. Start it with `version: {VERSION}`, or upgrade cate-tutorial.")
    if "trials" not in content:
        return Config(path.parent, [content], batch=False)
    trials = content.pop("trials")
    if not isinstance(trials, list) or not trials or not all(isinstance(trial, dict) for trial in trials):
        raise InputError(f"{path.name}: `trials` must be a list, with each trial starting `- name: ...`.")
    for i, trial in enumerate(trials, start=1):
        _check_keys(trial, _KEYS, f"{path.name}, trial {i}")
        if not isinstance(trial.get("name"), str) or not trial["name"].strip():
            raise InputError(f"{path.name}, trial {i} has no `name`. Give it one: it names the report's folder.")
    folders: dict[str, int] = {}
    for i, trial in enumerate(trials):
        if (first := folders.setdefault(folder_name(trial["name"]).casefold(), i)) != i:
            raise InputError(
                f"{path.name}: the trials {trials[first]['name']!r} and {trial['name']!r} would share a folder. "
                "Rename one."
            )
    return Config(path.parent, [content | trial for trial in trials], batch=True)


def dump(settings: Settings, folder: Path) -> str:
    """The file that, kept in `folder`, reproduces a report."""
    text = yaml.safe_dump(
        {"version": VERSION} | settings.given(relative_to=folder), sort_keys=False, allow_unicode=True
    )
    lines = ["# To run it again: cate-tutorial report --config settings.yaml --out FOLDER"]
    for name in settings.frames():
        lines.append(f"# {name} was not saved. The data must be supplied again: put a file's path in its place.")
    return "\n".join([*lines, text])


def folder_name(name: str) -> str:
    """A trial's name as one folder that is legal everywhere: letters, digits, - and _."""
    safe = re.sub(r"[^\w-]+", "-", unicodedata.normalize("NFC", name)).strip("-")[:60] or "trial"
    return f"{safe}-trial" if _WINDOWS_DEVICES.fullmatch(safe) else safe


def _check_keys(given: dict[str, Any], known: list[str], where: str) -> None:
    for key in given:
        if key not in known:
            raise InputError(f"{where}: there is no setting {key!r}. {suggest(key, known, 'Settings include')}")
