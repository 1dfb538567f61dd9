"""The final pass, from a finished utterance to its result."""
