"""Proofs by ball arithmetic."""
