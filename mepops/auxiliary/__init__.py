"""Whatever is not a regular square problem in a bounded region is solved through one that is.

Each part states an auxiliary problem, has the solver find all its eigenvalues, and keeps those that pass a test on the
original. A point that the test cannot decide makes the result incomplete.
"""
