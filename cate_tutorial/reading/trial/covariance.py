"""The covariance matrix of the user's own estimates."""

from typing import Any

import numpy as np

from cate_tutorial.errors import InputError
from cate_tutorial.method.algebra import ROUNDING, Array
from cate_tutorial.reading import numbers
from cate_tutorial.reading.files.collecting import read_rows
from cate_tutorial.reading.files.sources import Format


def read_covariance(given: Any, used: Array, form: Format) -> Array:
    """A square matrix in the order of the table's rows. A file has a header row, and may have row names."""
    size, where = len(used), "The covariance matrix"
    if isinstance(given, str) or hasattr(given, "__fspath__"):
        sheet, rows = read_rows(given, lambda cells: int(len(cells) >= size), Format(encoding=form.encoding))
        where = sheet.name
        given = [cells[1:] if len(cells) == size + 1 else cells for _, cells in rows]
        width, cells = len(given[0]) if given else 0, [cell for row in given for cell in row]
        style = numbers.Style(form.decimal, sheet.delimiter)
        parsed, _ = numbers.parse(
            cells, [numbers.number] * len(cells), lambda i: f"{where}, row {rows[i // width][0]}", style
        )
        given = np.reshape(parsed, (len(rows), width))
    try:
        V = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{where} must hold only numbers, in rows of one length.") from None
    if V.shape != (size, size):
        raise InputError(
            f"{where} is {' by '.join(map(str, V.shape))}, but the table has {size} subgroups. Give a row and a "
            "column for each, under a header in a file."
        )
    part = V[np.ix_(used, used)]
    if not np.isfinite(part).all() or not np.allclose(part, part.T, rtol=1e-4, atol=1e-8 * np.abs(part).max()):
        raise InputError(f"{where} is not symmetric, or has blanks. Give the whole matrix.")
    if np.linalg.eigvalsh(part)[0] <= ROUNDING * part.diagonal().max():
        raise InputError(
            f"{where} is not positive definite. Give more digits, from a model with a term for every subgroup."
        )
    return (V + V.T) / 2
