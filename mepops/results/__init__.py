"""What a run returns, and how it is printed and stored."""
