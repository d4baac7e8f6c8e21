"""The loop, and the queue of cells that it runs in."""
