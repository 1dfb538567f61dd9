"""Open vocabulary."""
