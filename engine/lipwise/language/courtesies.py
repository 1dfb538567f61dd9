"""English words that are about a request, and no part of it."""

COURTESIES = ["please"], ["thanks"], ["thank", "you"]
"""They may end a request, and change nothing in it."""
COURTEOUS_WORDS = frozenset(word for phrase in COURTESIES for word in phrase)

EDITING_TERMS = tuple(
    term.split()
    for term in (
        "no",
        "nope",
        "sorry",
        "actually",
        "wait",
        "i mean",
        "i meant",
        "make that",
        "make it",
        "or rather",
        "rather",
        "correction",
    )
)
"""They announce a correction (Levelt, 1983)."""
