"""YAML, with every value as typed, and within limits that docs/reports.md lists."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import yaml

LIMITS = {"bytes": 10_000_000, "levels of nesting": 20, "values": 500_000, "characters": 10_000_000}
_Base: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class TooLarge(ValueError):
    """Its text is the limit that was passed."""


class Verbatim(_Base):
    """The arm `No` is not False, nor the site `010` eight."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        own = super().construct_mapping(node, deep)
        merged: dict[Any, Any] = {}
        seen = set()
        for key, value in node.value:
            if key.value in seen:
                raise yaml.MarkedYAMLError(problem=f"the key {key.value!r} is there twice", problem_mark=key.start_mark)
            seen.add(key.value)
            if key.value == "<<" and not key.style:
                others = own.pop("<<")
                # A mapping's own keys win, and then those of the first that it merges.
                for other in reversed(others if isinstance(others, list) else [others]):
                    if not isinstance(other, dict):
                        raise yaml.MarkedYAMLError(problem="<< takes only mappings", problem_mark=value.start_mark)
                    merged |= other
        return merged | own


class WithNulls(Verbatim):
    """In a settings file, a setting can be left empty."""

    def construct_scalar(self, node: Any) -> Any:
        return None if not node.style and node.value in ("", "null", "~") else node.value


def parse(text: bytes, loader: Any) -> Any:
    """Measure, then load."""
    _check("bytes", len(text))
    try:
        _measure(yaml.parse(text, _Base))
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in str(error.problem):  # libyaml reads ahead, and can meet its own far higher limit first
            _check("levels of nesting", len(text))
        raise
    return yaml.load(text, loader)


@dataclass
class _Size:
    anchor: str | None = None
    values: int = 1
    characters: int = 0
    levels: int = 0


def _measure(events: Iterable[yaml.Event]) -> None:
    """Count as if each alias were written out, without writing it out and without recursion."""
    anchored: dict[str | None, _Size] = {}
    unclosed = [_Size(values=0)]
    for event in events:
        if isinstance(event, yaml.CollectionStartEvent):
            _check("levels of nesting", len(unclosed))
            unclosed.append(_Size(event.anchor, levels=1))
            continue
        if isinstance(event, yaml.CollectionEndEvent):
            size = unclosed.pop()
        elif isinstance(event, yaml.ScalarEvent):
            size = _Size(event.anchor, characters=len(event.value))
        elif isinstance(event, yaml.AliasEvent):
            size = anchored.get(event.anchor, _Size())  # the loader refuses one that is undefined or inside itself
        else:
            continue
        anchored[size.anchor], parent = size, unclosed[-1]
        parent.values += size.values
        parent.characters += size.characters
        parent.levels = max(parent.levels, size.levels + 1)
        _check("levels of nesting", len(unclosed) - 1 + size.levels)
        _check("values", parent.values)
        _check("characters", parent.characters)


def _check(what: str, size: int) -> None:
    if size > LIMITS[what]:
        aliases = "" if what == "bytes" else ", counting each alias in full"
        raise TooLarge(f"YAML of at most {LIMITS[what]:,} {what}{aliases}")
