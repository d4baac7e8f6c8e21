"""Arrays, linear algebra, Faber polynomials, matrix polynomials, sketches and moments. They know of no problem."""
