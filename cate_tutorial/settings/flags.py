"""A repeated flag's texts as the value of its setting. Each raises ValueError with a text that has the wrong form."""

import re
from typing import Any


def _pair(item: str) -> tuple[str, str]:
    # An = that belongs to a label, as in >=65, is not the one that separates.
    left, *right = re.split(r"(?<![<>])=", item, maxsplit=1)
    if not right:
        raise ValueError(item)
    return left, right[0]


def pairs(items: list[str]) -> dict[str, str]:
    """NAME=VALUE."""
    return dict(map(_pair, items))


def lists(items: list[str]) -> dict[str, list[str]]:
    """NAME=VALUE, where a name may come again."""
    gathered: dict[str, list[str]] = {}
    for name, value in map(_pair, items):
        gathered.setdefault(name, []).append(value)
    return gathered


def cuts(items: list[str]) -> dict[str, list[str]]:
    """NAME=VALUE,VALUE."""
    return {name: ",".join(values).split(",") for name, values in lists(items).items()}


def codes(items: list[str]) -> dict[str, list[str]]:
    """NAME=VALUE, or a VALUE for every column."""
    return lists([item if re.search(r"(?<![<>])=", item) else f"*={item}" for item in items])


def renamings(items: list[str]) -> dict[str, Any]:
    """OLD=NEW, or NAME:OLD=NEW for one variable's level."""
    split = [(*left.partition(":"), new) for left, new in map(_pair, items)]
    gathered: dict[str, Any] = {name: new for name, colon, _, new in split if not colon}
    for name, colon, old, new in split:
        if colon:
            # If the variable is renamed too, its key is taken. A closing colon is no part of a name.
            gathered.setdefault(f"{name}:" if isinstance(gathered.get(name), str) else name, {})[old] = new
    return gathered


def roles(items: list[str]) -> dict[str, Any]:
    """ROLE=COLUMN, where an arm may come again."""
    return {role: found if len(found) > 1 else found[0] for role, found in lists(items).items()}


def recodings(items: list[str]) -> dict[str, Any]:
    """NAME:OLD=NEW."""
    for item in items:
        if ":" not in _pair(item)[0]:
            raise ValueError(item)
    return renamings(items)


def contrasts(items: list[str]) -> Any:
    """'A vs B', or all."""
    return "all" if items == ["all"] else [[part.strip() for part in item.split(" vs ")] for item in items]
