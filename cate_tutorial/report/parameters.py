"""Settings as a template's parameters.

A template hands over all its variables, and a user's copy may use for its own ends a name that later became a setting.
So a template says which version of the settings it declares, and newer ones reach it under one reserved name.
"""

import re
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from cate_tutorial.errors import InputError, suggest
from cate_tutorial.settings.checked import Settings

VERSION = max(option.metadata["since"] for option in fields(Settings))
_NEWER = "cate_tutorial_settings"


def declarations() -> str:
    """The template's first cell. `make template` writes it."""
    panels: dict[str, list[str]] = {}
    for option in fields(Settings):
        default = f'"{option.default}"' if isinstance(option.default, str) else option.default
        panels.setdefault(option.metadata["panel"], []).append(f"{option.name} = {default}")
    cell = "\n\n".join("\n".join([f"# {panel}.", *lines]) for panel, lines in panels.items())
    return f"# `cate-tutorial report --help` explains these.\n\n{cell}"


def for_template(settings: Settings, notebook: Any) -> dict[str, Any]:
    """What papermill is to inject."""
    declared = _declared(notebook.metadata.get("cate_tutorial", {}).get("version", 1))
    given = {name: value for name, value in settings.given().items() if name in declared}
    newer = {name: value for name, value in settings.given().items() if name not in declared}
    return given | {_NEWER: newer} if newer else given


def from_globals(variables: Mapping[str, Any], version: int) -> dict[str, Any]:
    """The settings among a template's variables. A parameter that nothing takes is an error, not a warning."""
    known, cells = _declared(VERSION), variables.get("In", ())
    injected = next((cell for cell in cells if cell.startswith("# Parameters\n")), "")
    own = _assigned("\n".join(cell for cell in cells if cell != injected))
    passed = _assigned(injected) - own - {_NEWER}
    for name in passed - set(known):
        raise InputError(f"There is no setting {name!r}. {suggest(name, known, 'Settings include')}")
    return {name: variables.get(name) for name in (*_declared(version), *passed)} | variables.get(_NEWER, {})


def _declared(version: int) -> list[str]:
    return [option.name for option in fields(Settings) if option.metadata["since"] <= version]


def _assigned(code: str) -> set[str]:
    return set(re.findall(r"^(\w+)(?::[^=\n]+)? = ", code, flags=re.MULTILINE))
