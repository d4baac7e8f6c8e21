"""The solver's work in one cell: find eigenvalues until the count agrees."""
