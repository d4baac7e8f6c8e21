"""A large equation replaced, in one cell, by a small one with the same eigenvalues. `projection` has the argument."""
