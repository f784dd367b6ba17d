"""On opening a file."""

SENTENCES = {
    "sheet": "{file}: read the sheet {sheet!r}.",
    "code_page": "{file} is not UTF-8, and was read as {encoding}. If a label looks wrong, set `encoding`.",
    "uncalculated": "{file} has formulas that were never calculated, and they read as blank. "
    "Open it in a spreadsheet program and save it again.",
    "merged_cells": "{file} has merged cells. Each was read as filling the cells that it covers.",
    "hidden_rows": "{file} has {rows:count row} hidden or filtered out, such as row {row}. They were read like the "
    "others: delete any that should not be.",
    "footnote_rows": "{file}: {rows:count closing row} with only a first cell, taken for footnotes.",
    "ragged": "{file} has {rows:count row} without the usual {usual} cells, such as row {row}. "
    "Cells were counted from the left: check that none has slipped.",
    "decimal_commas": "{place} and others: commas were read as decimal marks. If they are not, set `decimal`.",
    "thousands_commas": "{place} and others: commas were read as thousands separators. If they are not, set `decimal`.",
}
