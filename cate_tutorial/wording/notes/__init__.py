"""The sentence for each code of a Note.

A sentence is a format string over the note's values. `sheet` in backticks becomes that option's name as the user
gave it. remarks.py lists the extra formats, such as {rows:count row} and {names:quoted}.
"""
