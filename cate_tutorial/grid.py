"""A published table's cells, numbered so that a refusal can show them and the user can point."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cate_tutorial.errors import InputError
from cate_tutorial.spelling import example, style

_ROWS, _COLUMNS, _LETTERS = 30, 20, 36  # the most that are shown


@dataclass(frozen=True, eq=False)
class Grid:
    """The rows that are not empty, by number. `source` and `options` are how the user asked for it."""

    name: str
    rows: Mapping[int, Sequence[Any]]
    source: str
    options: Mapping[str, Any]

    def refusal(self, message: str, near: int = 0, **cure: Any) -> InputError:
        """An error that shows the cells, with those around row `near`, and the call with the options of `cure`."""
        for name in cure.keys() & {"columns", "rename"}:
            cure[name] = {**self.options.get(name, {}), **cure[name]}
        if style() == "python":
            call = f"ct.read_external({self.source}, {example(**{**self.options, **cure})})"
        else:
            call = example(**cure)
        return InputError(message, grid=self._shown(near), call=call if cure else "")

    def _shown(self, near: int) -> list[list[str]]:
        numbers = list(self.rows)
        width = min(_COLUMNS, max(i + 1 for cells in self.rows.values() for i, cell in enumerate(cells) if cell != ""))
        shown = [["", *(str(i + 1) for i in range(width))]]
        for position, number in enumerate(numbers):
            if len(numbers) <= _ROWS or position < 16 or position >= len(numbers) - 4 or abs(number - near) <= 3:
                cells = [*self.rows[number], *[""] * width]
                shown.append([str(number), *map(_short, cells[:width])])
            elif shown[-1][0] != "…":
                shown.append(["…", *[""] * width])
        return shown


def _short(cell: Any) -> str:
    written = f"{cell:.6g}" if isinstance(cell, float) else str(cell)
    written = "".join(letter if letter.isprintable() else " " for letter in written[: _LETTERS + 1].rstrip())
    return written if len(written) <= _LETTERS else written[: _LETTERS - 1] + "…"
