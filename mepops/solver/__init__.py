"""The loop, the queue of cells that it runs in, and the result."""
