"""The log odds that a word of Whisper's is right. `python -m recipes.whisper_confidence` fits them."""

COMBINED = {
    "bias": -0.826,
    "odds": 0.349,
    "word_fit": -0.022,
    "gop": 2.412,
    "noisy": -0.864,
    "proposed": 0.961,
    "decoder": 0.965,
    "agreed": 0.432,
    "own_odds": 0.811,
}
"""In English, where our own search has a say."""

ALONE = {"bias": 0.146, "decoder": 1.691}
"""In other languages. It was fitted on English, since no training set has another."""
