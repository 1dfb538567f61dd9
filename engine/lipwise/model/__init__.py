"""Emission densities, HMMs and the files that hold them."""
