"""English words that may end a request and change nothing in it."""

COURTESIES = ["please"], ["thanks"], ["thank", "you"]
COURTEOUS_WORDS = frozenset(word for phrase in COURTESIES for word in phrase)
