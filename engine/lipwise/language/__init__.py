"""Grammars, phrase lists and lexicons, compiled to word graphs."""
