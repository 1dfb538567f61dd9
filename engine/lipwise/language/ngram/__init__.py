"""Back-off n-gram models: file formats, estimation and the automaton that the search walks."""
