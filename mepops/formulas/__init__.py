"""The formulas behind a problem's functions, and bounds on them. This part shares no code with the fits or the count.

The entry point is `formula.formulas_of(problem, points)`. It returns a `Formula` for each equation, or raises
`graph.NoFormula` with the cause. A formula is a sum of `terms`, each a constant `matrix` times a scalar `factor`. A
factor is a `graph.Node`, whose docstring lists the operations, and `graph.evaluate` works it out in any arithmetic.

    graph, elementary    scalar expressions, and NumPy's and SciPy's functions in terms of a few
    standin, twin        a function is traced: its twin, which can change nothing, is called with stand-ins
    formula              a problem's formulas, checked against its values
"""
