"""Files and data frames in, cleaned rows and margins out. Nothing here estimates. docs/inputs.md shows every layout.

labels, numbers    cells -> levels, or numbers
files/             bytes -> a grid of cells, or typed columns
trial/             rows -> who is analysed, in which subgroup and arm
published/         a grid -> margins
"""
