"""Decoders, the networks that they search, lattices and endpoint rules."""
