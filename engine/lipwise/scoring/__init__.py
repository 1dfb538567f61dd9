"""Log-likelihoods of marginal states, a block of frames at a time."""
