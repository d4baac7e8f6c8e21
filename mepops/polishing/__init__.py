"""Newton's method, and the confirmation of eigenvalues on the user's own equations."""
