"""Grammars expanded beforehand into a network, and token passing over it."""
