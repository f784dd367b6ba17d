"""A design's subgroups and margins, from the user's description."""

from collections.abc import Mapping, Sequence
from itertools import combinations, product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from cate_tutorial.errors import InputError, between, suggest
from cate_tutorial.method.algebra import Array
from cate_tutorial.reading import limits
from cate_tutorial.reading.labels import as_list, text


class Subgroups(NamedTuple):
    """The moderators, each subgroup's labels and share, and the name of the trial that they come from."""

    by: tuple[str, ...]
    labels: list[tuple[str, ...]]
    share: Array
    trial: str = ""


def one_each(
    name: str,
    value: Any,
    size: int,
    low: float = -np.inf,
    high: float = np.inf,
    closed: bool = False,
    of: str = "subgroup",
) -> Array:
    values = [
        between(f"Each value of `{name}`", v, low, high, closed=closed) for v in np.ravel(np.array(value, dtype=object))
    ]
    if len(values) not in (1, size):
        raise InputError(f"`{name}` has {len(values)} values. Give one, or one for each {of} ({size}).")
    return np.broadcast_to(values, size)


def cross_moderators(prevalence: Any, correlation: float) -> tuple[Subgroups, Array]:
    """The crossing of the moderators, and its default effects."""
    marginals = []
    for given in as_list(prevalence):
        p = np.array([between("Each prevalence", value, 0, 1) for value in as_list(given)])
        marginals.append(np.array([1 - p[0], p[0]]) if len(p) == 1 else p)
        if not np.isclose(marginals[-1].sum(), 1):
            raise InputError(f"The shares {given!r} in `prevalence` add up to {p.sum():g}. Make them add up to 1.")
    if not marginals:
        raise InputError("`prevalence` is empty. Give one for each moderator, as in (0.4, 0.5).")
    limits.check("subgroups", prod(map(len, marginals)), "The design", "Use fewer moderators or levels.")
    index = np.array(list(product(*(range(len(p)) for p in marginals)))).T
    independent = np.prod([p[i] for p, i in zip(marginals, index, strict=True)], axis=0)
    centred = index - (index @ independent)[:, None]
    z = centred / np.sqrt(centred**2 @ independent)[:, None]
    # Bahadur's expansion, which keeps every moderator's shares and gives each pair this correlation exactly.
    share = independent * (1 + between("correlation", correlation, -1, 1) * sum(a * b for a, b in combinations(z, 2)))
    if (share <= 0).any():
        raise InputError(
            f"A correlation of {correlation:g} would empty a subgroup at these prevalences. Bring it nearer to 0."
        )
    u = index / index.max(axis=1, keepdims=True)
    effects = 10 + u[0] + u.sum(0) + (u[0] * u[1] / 2 if len(u) > 1 else 0)
    by = tuple(f"x{i + 1}" for i in range(len(index)))
    return Subgroups(by, [tuple(map(str, row)) for row in index.T], share / share.sum()), effects


def find_margins(
    groups: Subgroups, given: Sequence[Mapping[str, Any]] | None
) -> tuple[list[dict[str, list[str]]], Array]:
    columns = dict(zip(groups.by, np.array(groups.labels).T, strict=True))
    levels = {name: list(dict.fromkeys(map(str, column))) for name, column in columns.items()}
    if given is None:
        given = [{name: level} for i, name in enumerate(levels) for level in levels[name][: -1 if i else None]]
    if not given or not all(isinstance(margin, Mapping) for margin in given):
        raise InputError("`margins` must list at least one mapping, as in [{'x1': 0}, {'x1': 1}, {'x2': 0}].")
    margins = [{name: [text(v) for v in as_list(value)] for name, value in margin.items()} for margin in given]
    members = np.ones((len(margins), len(groups.labels)), dtype=bool)
    for row, margin in zip(members, margins, strict=True):
        for name, wanted in margin.items():
            if name not in levels:
                raise InputError(f"`margins` names the moderator {name!r}. {suggest(name, levels)}")
            if unknown := [level for level in wanted if level not in levels[name]]:
                raise InputError(
                    f"`margins` names the level {unknown[0]!r} of {name}. {suggest(unknown[0], levels[name])}"
                )
            row &= np.isin(columns[name], wanted)
        if not row.any():
            raise InputError(f"No subgroup is in the margin {margin!r}. Remove it from `margins`.")
    return margins, members
