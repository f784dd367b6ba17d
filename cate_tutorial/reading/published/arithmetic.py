"""A printed effect against the same effect worked out from the printed arms."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from cate_tutorial.errors import InputError
from cate_tutorial.method.algebra import Array
from cate_tutorial.reading import numbers
from cate_tutorial.reading.published import arms, headers
from cate_tutorial.reading.published.columns import Column
from cate_tutorial.reading.published.grids import Parts

# Misfit is the root mean square of the gaps, in standard errors. Adjusted estimates stay well inside the first.
_FITS, _CLEARLY = 1.5, 3.0


@dataclass(frozen=True)
class Account:
    """One way to get the printed effects from two arms."""

    kind: str  # "difference", "proportions", "percent", "risk_ratio" or "odds_ratio"
    first: str
    second: str
    misfit: float
    sure: bool  # whether the two columns can only be arms' outcomes

    @property
    def fits(self) -> bool:
        return self.misfit < _FITS

    def beats(self, other: "Account") -> bool:
        """Whether this one fits, and so much better that rounding and adjustment cannot be why."""
        return self.fits and other.misfit > max(_CLEARLY * self.misfit, 0.3)


def accounts(
    table: Parts, groups: Sequence[list[Column]], printed: Mapping[int, tuple[float, float]], style: numbers.Style
) -> list[Account]:
    """Every account of each row's estimate, given with its leeway, the closest first."""
    found = []
    for group in groups[:8]:
        with suppress(InputError):  # columns that were not asked for may hold anything
            rows = list(arms.read(table, group, list(printed), style).values())
            heading = group[0].heading
            shares = all("percent" in arm or "events" in arm for arm in rows if arm)
            sure = all(arm.keys() >= {"events", "n"} or arm.keys() & {"sd", "se", "low"} for arm in rows if arm)
            sure &= not headers.mentions("baseline|median|total|all|overall", heading)
            found.append((heading, np.array([arms.value(arm) for arm in rows]), shares, sure))
    estimate, leeway = np.array(list(printed.values())).T
    ways = []
    for (first, a, shares, sure), (second, b, also_shares, also_sure) in permutations(found, 2):
        with np.errstate(all="ignore"):
            kinds: dict[str, Array] = {"difference": a - b, "risk_ratio": a / b}
            if shares and also_shares:
                odds = a * (1 - b) / (b * (1 - a))
                kinds = {"proportions": a - b, "percent": 100 * (a - b), "risk_ratio": a / b, "odds_ratio": odds}
            for kind, worked in kinds.items():
                gaps = ((worked - estimate) / leeway)[np.isfinite(worked)]
                if len(gaps) > len(estimate) / 2:
                    ways.append(Account(kind, first, second, float(np.sqrt(np.mean(gaps**2))), sure and also_sure))
    return sorted(ways, key=lambda way: way.misfit)
