"""On reading a trial's columns."""

SENTENCES = {
    "merged_spellings": "In {column}, spellings were merged: {spellings:spellings}.",
    "recoded": "In {column}, levels were recoded: {changes:changes}.",
    "kept_level": "In {column}, {label!r} is kept as a level, as the external table names it.",
    "doubtful_level": "In {column}, {label!r} was taken as missing, and those rows were left out. "
    "If it is a real level, list it in `keep_levels`.",
    "doubtful_covariate": "In {column}, {labels:quoted} was taken as missing. "
    "If it is a real level, list it in `keep_levels`.",
    "lone_code": "{column} is {code:g} in {rows:count row}, far from every other value. "
    "It was used as a number: if it means 'missing', list it in `missing`.",
    "labelled_numbers": "{column} has labelled values ({labels:list}), which were used as numbers. "
    "List any that mean 'missing' in `missing`, or name the `event`.",
    "labelled_covariate": "{column} has labelled values ({labels:list}), which were used as numbers. "
    "List any that mean 'missing' in `missing`.",
    "labels_left": "{column} has labelled values ({labels:list}) among its measurements. They were left as numbers.",
    "shared_label": "In {column}, the codes {codes:list} share the label {label!r}, and were read as one level. "
    "To keep them apart, name a code instead of the label, or `recode` one.",
    "error_cells": "{file}, column {column!r} has a spreadsheet's errors ({labels:list}), which were taken as missing. "
    "Correct them, or list them in `missing`.",
    "many_blank": "{column} has no value in {rows:,} of {among:count row}, and those were left out. If the file has a "
    "row for each visit, fill it in from each participant's first row, and choose one visit with `where`.",
    "adjusted_text": "{column} holds whole numbers stored as text, and was adjusted for as a number, with one slope. "
    "If they are codes, list it in `categorical`.",
    "adjusted_number": "Adjusted for {column} as a number, with one slope.",
    "adjusted_category": "Adjusted for {column} as a category, with {levels:count level}.",
}
