"""One live source, from samples and frames to partial and final results."""
