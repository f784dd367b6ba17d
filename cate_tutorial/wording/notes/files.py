"""On opening a file."""

SENTENCES = {
    "sheet": "{file}: read the sheet {sheet!r}.",
    "code_page": "{file} is not UTF-8, and was read as {encoding}. If a label looks wrong, set `encoding`.",
    "rival_code_pages": "{file} was read as {encoding}, which gives {labels:quoted}. The first could also be "
    "{readings:list}. Set `encoding` to say which is right.",
    "odd_code_page": "{file} was read as {encoding}, which gives {labels:quoted}. If that is wrong, set `encoding`.",
    "dataset": "{file}: read the table {dataset!r}.",
    "unread_catalog": "{catalog}, beside {file}, could not be read, so codes are shown without their labels. "
    "Replace the catalog, or move it away.",
    "repeated_name": "{file} has more than one column {column!r}. A later one is named {renamed!r}.",
    "header_row": "{file}: row {row} was taken for the header, and the rows above it were passed over. "
    "If that is wrong, give every column a name, and remove the titles.",
    "row_names": "{file} has one name fewer than it has columns, so the first column was taken for row names, as R "
    "writes them.",
    "stray_quotes": "{file} has {rows:count row} with a stray quotation mark, such as row {row}. "
    "The marks were read as text.",
    "percent_format": "{file}, column {column!r} is shown in percent. The stored values were used, so 12% is 0.12. "
    "The external table must be in the same units: see `scale`.",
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
