"""Whatever is not a regular square problem in a bounded region is solved through one that is.

Each part states an auxiliary problem, and has a test that keeps those of its eigenvalues which belong to the original.
A point that the test cannot decide makes the result incomplete. No part searches: `route` does that.
"""
