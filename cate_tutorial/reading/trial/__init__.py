"""A trial's rows to who is analysed, in which subgroup and arm."""
