"""What may be said and how it is pronounced: grammars, lexicons and n-gram models."""
