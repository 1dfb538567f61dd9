"""A grammar's scorers, and a finished utterance as they score and search it."""
