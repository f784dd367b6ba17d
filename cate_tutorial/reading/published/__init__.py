"""A published table's grid to its margins."""
