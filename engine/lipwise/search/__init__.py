"""The coupled network, token passing, lattices and endpoints."""
