"""Noticing input that is not what it was declared to be."""
