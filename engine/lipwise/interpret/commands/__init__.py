"""Sentences of a grammar, among other speech."""
