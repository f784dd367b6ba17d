"""The public functions: check the arguments, call the layers below, and put their remarks into words."""
