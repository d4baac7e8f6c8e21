"""A function with poles as one without: denominators, and the realization of a matrix function."""
