"""One source, from samples and video frames to partial and final results."""
