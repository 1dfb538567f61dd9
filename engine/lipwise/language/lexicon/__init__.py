"""Pronunciations: dictionaries, text normalisation and grapheme-to-phoneme conversion."""
