"""Labels that are ranges of a number, so that '≥60' can cover '60 to <70' and '≥70'."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from cate_tutorial.reading.labels import key

Bound = tuple[float, int]  # a number, and whether the cut lies just below it (0) or just above (1)
_NUMBER = r"(\d+(?:\.\d+)?)"
_RANGE = re.compile(rf"(?:(>=?|){_NUMBER} ?(\+|to ?|-|))?(?:(<=?|){_NUMBER})? ?([^\d<>=+]*|kg/m2)")


def covered(label: str, levels: Sequence[str]) -> frozenset[str] | None:
    """The levels that make up exactly the label's range, if all are ranges in the same units."""
    own, spans = _span(label), {level: _span(level) for level in levels}
    ordered = sorted((span, level) for level, span in spans.items() if span)
    if not own or len(ordered) < len(levels) or len({span[2] for span, _ in ordered} - {""} | {own[2]} - {""}) > 1:
        return None
    inside = [(span, level) for span, level in ordered if own[0] <= span[0] and span[1] <= own[1]]
    if not inside or (inside[0][0][0], inside[-1][0][1]) != own[:2]:
        return None
    # '60-69' is followed by '70-79', but a wider gap is a level that the trial lacks.
    if any(not 0 <= after[0][0] - before[1][0] <= 1 for (before, _), (after, _) in pairwise(inside)):
        return None
    return frozenset(level for _, level in inside)


def _span(label: str) -> tuple[Bound, Bound, str] | None:
    if not (match := _RANGE.fullmatch(key(label))):
        return None
    above, low, link, below, high, units = match.groups("")
    if re.search(r"\b(or|and|over|under)\b", units) or not (above or below or link):
        return None
    return (
        (float(low), int(above == ">")) if low else (-math.inf, 0),
        (float(high), int(below != "<")) if high else (math.inf, 0),
        units,
    )
