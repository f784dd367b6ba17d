"""How a message names an option: as the user gave it, in Python, in settings or on the command line."""

import json
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

# The style ("python", "yaml" or "flags"), and the user's name for each of the functions' arguments.
_CURRENT: ContextVar[tuple[str, Mapping[str, str]]] = ContextVar("spelling")


@contextmanager
def spelled(style: str, names: Mapping[str, str]) -> Iterator[None]:
    """Within the block, messages use these names."""
    token = _CURRENT.set((style, names))
    try:
        yield
    finally:
        _CURRENT.reset(token)


def current() -> tuple[str, Mapping[str, str]]:
    """The style and the names in force."""
    return _CURRENT.get(("python", {}))


def style() -> str:
    """The way in which the user gives options."""
    return current()[0]


def named(name: str) -> str:
    """sheet, external_sheet or --external-sheet."""
    return current()[1].get(name, name)


def option(name: str) -> str:
    """The name, set off from the sentence around it."""
    return named(name) if style() == "flags" else f"`{named(name)}`"


def example(**options: Any) -> str:
    """Options with their values, ready to copy."""
    if style() == "flags":
        return " ".join(part for name, value in options.items() for part in _as_flags(named(name), value))
    if style() == "yaml":
        return "\n".join(f"{named(name)}: {json.dumps(value, ensure_ascii=False)}" for name, value in options.items())
    return ", ".join(f"{named(name)}={value!r}" for name, value in options.items())


def _as_flags(flag: str, value: Any) -> list[str]:
    def joined(items: Any) -> str:
        return ",".join(map(str, items)) if isinstance(items, list) else str(items)

    if value is True:
        return [flag]
    values = [f"{key}={joined(item)}" for key, item in value.items()] if isinstance(value, Mapping) else [joined(value)]
    return [f"{flag} {shlex.quote(item)}" for item in values]
