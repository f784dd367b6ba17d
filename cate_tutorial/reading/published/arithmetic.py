"""A printed effect against the same effect worked out from the printed arms."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np

from cate_tutorial.errors import InputError
from cate_tutorial.method.algebra import Array
from cate_tutorial.method.measures import MEASURES, Measure
from cate_tutorial.notes import note, warning
from cate_tutorial.reading import numbers
from cate_tutorial.reading.published import arms, headers, uncertainty
from cate_tutorial.reading.published.columns import ARMS, Column
from cate_tutorial.reading.published.grids import Parts
from cate_tutorial.reading.published.selection import Selection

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
    counted: bool  # and whether they hold events

    @property
    def fits(self) -> bool:
        return self.misfit < _FITS

    def beats(self, other: "Account") -> bool:
        """Whether this one fits, and so much better that rounding and adjustment cannot be why."""
        return self.fits and other.misfit > max(_CLEARLY * self.misfit, 0.3)


def _accounts(
    table: Parts, groups: Sequence[list[Column]], printed: Mapping[int, tuple[float, float]], style: numbers.Style
) -> list[Account]:
    """Every account of each row's estimate, given with its leeway, the closest first."""
    found = []
    for group in groups[:8]:
        with suppress(InputError):  # columns that were not asked for may hold anything
            rows = list(arms.read(table, group, list(printed), style).values())
            heading = arms.name(group)
            shares = all(arm.keys() & {"percent", "events"} for arm in rows if arm)
            sure = all(arm.keys() >= {"events", "n"} or arm.keys() & {"sd", "se", "low", "time"} for arm in rows if arm)
            sure &= not headers.mentions("baseline|median|survival|total|all|overall", heading)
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
                    misfit = float(np.sqrt(np.mean(gaps**2)))
                    ways.append(Account(kind, first, second, misfit, sure and also_sure, shares and also_shares))
    return sorted(ways, key=lambda way: way.misfit)


def checked(
    selection: Selection, own: Column, measure: Measure, values: dict[int, dict[str, numbers.Numbers]], step: float
) -> dict[str, Any]:
    """What the arms show of the estimates' direction and units, as fields of a margin. A misfit is refused."""
    grid, request = selection.table.grid, selection.request
    groups = [selection.chosen[arm] for arm in ARMS] if selection.chosen.get("treated") else arms.groups(selection.free)
    printed = {
        row: (found["estimate"][0], uncertainty.leeway(found, step))
        for row, found in values.items()
        if "estimate" in found
    }
    if not printed or request.columns.get("treated", True) in ([], "", [""]):
        return {}
    ways = _accounts(selection.table, groups, printed, selection.style)
    fitting = [way for way in ways if way.kind.endswith("ratio") == (measure.least == 0)]
    if measure.least == 0:  # a hazard ratio runs against the median survival, and against the share who survive
        fitting = [way for way in fitting if way.sure and way.counted]
    if not fitting:
        return {}
    best = fitting[0]
    closely = ways[0].misfit < 0.5 and (ways[0].sure or len(printed) > 2)
    if measure.least < 0 and not request.measure and not best.fits and closely:
        raise grid.refusal(
            f"{grid.name}, {own} is not the difference between {ways[0].first!r} and {ways[0].second!r}, but agrees "
            f"with their {MEASURES[ways[0].kind].word}. Say what it holds.",
            measure=ways[0].kind,
        )
    if not best.fits:
        if best.sure and request.scale is None and measure.name in ("difference", "risk_ratio", "odds_ratio"):
            if not request.columns.get("estimate"):
                raise grid.refusal(
                    f"{grid.name}, {own} does not follow from {best.first!r} and {best.second!r}. Point at the column "
                    "of treatment effects, or at each arm's counts or means.",
                    columns={arm: [one.at + 1 for one in group] for arm, group in zip(ARMS, groups, strict=False)},
                )
            selection.remark(
                warning("arms_disagree", file=grid.name, column=str(own), first=best.first, second=best.second)
            )
        return {}
    shown: dict[str, Any] = {}
    if all(best.beats(way) for way in fitting if (way.first, way.second) == (best.second, best.first)):
        pointed = [arms.name(group) for group in groups] if selection.chosen.get("treated") else []
        names = dict(zip(pointed, ("the treated arm", "the control arm"), strict=False))
        shown["compared"] = names.get(best.first, best.first), names.get(best.second, best.second)
        selection.remark(
            note("arms_agree", file=grid.name, comparison=measure.compare(repr(best.first), repr(best.second)))
        )
    units = [way for way in fitting if {way.first, way.second} == {best.first, best.second} and way.kind != best.kind]
    if best.kind in ("percent", "proportions") and all(best.beats(way) for way in units):
        shown["percent"] = best.kind == "percent"
    return shown
