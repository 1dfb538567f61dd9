"""One source, from samples and video frames to partial results and endpoints."""
