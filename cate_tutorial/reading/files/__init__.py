"""Bytes to a grid of cells, or to typed columns."""
