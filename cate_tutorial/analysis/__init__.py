"""fit() and Fit: where labels meet the arrays of method/."""
