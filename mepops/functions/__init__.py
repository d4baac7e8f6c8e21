"""A function as a polynomial in one cell: its fit, its cuts and its poles."""
