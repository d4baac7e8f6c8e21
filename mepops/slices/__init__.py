"""Slices: problems with one coordinate fixed. The count and the default quadrature are sums over their eigenvalues."""
