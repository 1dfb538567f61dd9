"""Applying a turn's phrases to the cart, from left to right. `reading.py` is the way in."""
