"""What the mouth looks like: low, left-right symmetric DCT terms of a grey crop."""

import numpy as np

from lipwise.features.video.crops import standardised
from lipwise.model.cepstral import cosine_transform
from lipwise.units import Floats

CROP = 32  # pixels each way
TERMS = 100
_NOISE = 2.0  # grey levels; keeps a flat crop from being stretched into a pattern. Set by hand

# Even horizontal frequencies are the symmetric ones. The constant term is zero once normalised.
_LOWEST = sorted(
    ((row, column) for row in range(CROP) for column in range(0, CROP, 2) if row or column),
    key=lambda term: (term[0] ** 2 + term[1] ** 2, term[1]),
)[:TERMS]
_INDICES = np.array([row * (CROP // 2) + column // 2 for row, column in _LOWEST])
_COSINES = np.ascontiguousarray(cosine_transform(CROP, CROP, 0).T, np.float32)
_EVEN_COSINES = np.ascontiguousarray(_COSINES[::2].T) / np.float32(CROP)


def normalise(crop: Floats) -> Floats:
    """Zero mean and about unit variance, whatever the exposure."""
    return standardised(crop, _NOISE)


def appearance(normalised: Floats) -> Floats:
    """`TERMS` values, low frequencies first, whose squares sum to at most 1."""
    return _COSINES.dot(normalised).dot(_EVEN_COSINES).take(_INDICES)
