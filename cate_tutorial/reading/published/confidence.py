"""The confidence level of a published table's intervals."""

from collections.abc import Mapping
from typing import Any

from cate_tutorial.errors import InputError, between
from cate_tutorial.notes import note, warning
from cate_tutorial.reading import numbers
from cate_tutorial.reading.files.sheets import Sheet
from cate_tutorial.reading.published import headers
from cate_tutorial.spelling import option


def confidence_level(
    sheet: Sheet, numeric: Mapping[int, str], cells: list[Any], asides: list[Any], given: float | None
) -> float:
    """The confidence level that the headings or cells state; or else the user's; or else a title's or footnote's."""

    def mentioned(where: list[Any]) -> set[float]:
        found = (m for cell in where if isinstance(cell, str) for m in numbers.STATED_LEVEL.findall(cell))
        return {round(float(percent.replace(",", ".")) / 100, 6) for percent in found}

    headed = (
        headers.stated_level(sheet.header[i], role)
        for i, role in numeric.items()
        if role not in ("std_error", "variance")
    )
    stated = {level for level in headed if level} | mentioned(cells) | ({given} if given else set())
    guessed = not stated
    stated = stated or mentioned(asides) or {0.95}
    if len(stated) > 1:
        raise InputError(
            f"{sheet.name}: the confidence level is given as "
            f"{' and as '.join(f'{100 * level:g}%' for level in sorted(stated))}. "
            f"Make the headings and {option('conf_level')} agree."
        )
    level = between(f"The confidence level of {sheet.name}", stated.pop(), 0, 1)
    if level != 0.95 and guessed:
        sheet.remarks.append(warning("level_from_aside", file=sheet.name, percent=100 * level))
    elif level != 0.95:
        sheet.remarks.append(note("level", file=sheet.name, percent=100 * level))
    return level
