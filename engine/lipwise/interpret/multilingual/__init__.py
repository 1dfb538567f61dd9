"""Languages other than English. The speech model alone gives the words, and our own passes all else."""
