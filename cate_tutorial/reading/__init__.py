"""Files and data frames in, Trial and External out. docs/inputs.md shows every layout.

sheets, files      bytes -> rows of cells -> a Table
numbers, labels    cells -> numbers, or levels
columns            the steps that every layout of trial data shares
participants, summaries -> trials            read_trial
headers, layouts, uncertainty -> published   read_external
"""
