"""Combining audio and video: stream weights, synchrony, who is speaking, and confidence."""
