"""Books: positions in one market, their totals, and the files that they come from and go to."""
