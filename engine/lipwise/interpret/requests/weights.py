"""The fitted numbers of spoken requests. `python -m recipes.request_weights` fits them."""

RANKING = {
    "sound": 0.809,
    "trigrams": 0.267,
    "words": 0.855,
    "unplaced": -1.214,
    "asks": -0.729,
    "decoder": 0.264,
    "parts": 0.366,
}
"""A candidate's log odds against the others."""

IS_RIGHT = {
    "bias": 3.275,
    "odds": 0.456,
    "sound": 0.342,
    "overruled": -0.195,
    "unplaced": 0.514,
    "surprise": -0.966,
    "fit": 0.241,
    "stray": -2.252,
    "noisy": -0.902,
    "length": 0.475,
}
"""The log odds that the best candidate means what was said."""
