"""Open vocabulary: a lexical tree under an n-gram model, composed while it is searched."""
