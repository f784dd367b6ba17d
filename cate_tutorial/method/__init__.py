"""The mathematics: arrays in, arrays out. docs/method.md has the formulas, under the same names.

G is the number of subgroups and q the number of restrictions. A shape such as (..., G) takes any
leading batch axes, which broadcast, so one code path serves a single fit and a simulation study.
"""
