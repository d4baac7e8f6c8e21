"""Is anything missing? Power sums, multiplicities and the verdict."""
