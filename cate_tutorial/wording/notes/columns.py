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
    "adjusted_number": "Adjusted for {column} as a number, with one slope.",
    "adjusted_category": "Adjusted for {column} as a category, with {levels:count level}.",
}
