"""Talker adaptation: statistics of one person's frames, and the classifier fitted to them."""
