"""The solver's view of an equation in one cell: a balanced matrix polynomial with a known error."""
