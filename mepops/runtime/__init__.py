"""Workers, the time limit, the tally of work and the progress bar."""
