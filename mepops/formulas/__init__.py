"""The formulas behind a problem's functions, and bounds on them. This part shares no code with the fits or the count.

The entry point is `formula.formulas_of(problem, points)`. It returns a `Formula` for each equation, or raises
`graph.NoFormula` with the cause. A formula is a sum of `terms`, each a constant `matrix` times a scalar `factor`. A
factor is a `graph.Node`, whose docstring lists the operations, and `graph.evaluate` works it out in any arithmetic.

    graph, elementary, terms     scalar expressions; NumPy's and SciPy's functions in terms of a few; sums of matrices
    standin, twin, namespaces    a function is traced: its twin, which can change nothing, is called with stand-ins
    symbolic, formula            SymPy's expressions; a problem's formulas, checked against its values
    calculus                     derivatives and quotients
    discs, values                arithmetic that bounds its rounding; functions at points
    bounds, moduli               an expression on a polydisc
    equations, system            tests that a polydisc holds no eigenvalue, or one
    tiles, sweep                 the subdivision of a region
    isolation, audit             scalar equations by bounds alone; the audit of a run
"""
