"""A listener's two passes with the multi-tape decoder."""
