"""Sizes past which input is refused, before the memory is spent. docs/inputs.md lists them."""

from cate_tutorial.errors import InputError

LIMITS = {
    "bytes in a file": 4_000_000_000,
    "unpacked bytes in a workbook": 1_000_000_000,
    "unpacked bytes in an R or JSON file": 1_000_000_000,
    "cells in an ods workbook": 20_000_000,
    "characters in a line": 1_000_000,
    "rows of trial data": 50_000_000,
    "rows in a small table": 10_000,
    "subgroups": 1_000,
    "margins": 1_000,
    "covariate terms": 2_000,
    "rows × covariate terms": 200_000_000,
}


def check(what: str, size: int, where: str, cure: str) -> None:
    """Refuse a size past its limit."""
    if size > LIMITS[what]:
        raise InputError(f"{where}: too many {what} ({size:,}; the limit is {LIMITS[what]:,}). {cure}")
