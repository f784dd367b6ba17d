"""Where labels meet the arrays of method/. Everything here returns numbers and coded notes."""
