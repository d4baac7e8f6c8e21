"""Where the roots of a delay equation can lie: a matrix function that is rational in s and exp(-h s).

    quotients    its scalar functions, as quotients of quasi-polynomials
    dominance    a radius beyond which its leading term outweighs all others
    fields       a box from the field of values, which does not grow with the mesh of a diffusion
    first_order  the equations that have such a box
    second_order a vibrating structure as one of those
    envelope     boxes in which the terms without a delay outweigh the others
    equation     the least box that these give

Each bound takes only the modulus of exp(-h s). It holds for the coefficients as rounded to doubles.
"""
