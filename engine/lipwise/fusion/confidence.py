"""Calibrated chances, from logistic regressions on what the second pass measured."""

import math
from collections.abc import Mapping

# For a model that has none of its own. Fitted ones are in the model's tuning.
GENERAL_ACCEPTANCE = {"bias": -2.6, "fit": 1.8, "worst": 0.25, "margin": 2.0, "lead": 0.9}
GENERAL_CORRECTNESS = {"bias": 0.0, "odds": 0.7}


def chance(slopes: Mapping[str, float], cues: Mapping[str, float]) -> float:
    logit = sum(slope * cues.get(cue, 0.0) for cue, slope in slopes.items())
    return 1 / (1 + math.exp(-min(max(logit, -30), 30)))
