"""Mentions, grouped into what an order is made of. `grouping.py` is the way in."""
