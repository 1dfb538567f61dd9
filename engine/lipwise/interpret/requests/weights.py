"""The weights of spoken requests, set by hand."""

RANKING = {
    "acoustic": 0.04,
    "trigrams": 0.45,
    "words": 0.5,
    "unplaced": -0.5,
    "asks": -0.5,
    "transcribed": 0.5,
    "decoder": 0.3,
    "rare": -0.1,
}
"""A candidate's log odds against the others."""

IS_RIGHT = {"bias": 0.0, "odds": 1.0}
"""The log odds that the best candidate means what was said."""
