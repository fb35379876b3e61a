"""One file for each algorithm: its state, its rule and its finish."""
