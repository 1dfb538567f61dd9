"""JSGF and phrase lists, compiled to word graphs."""
