"""Which frames the final pass's Gaussians must score, once the networks have scored them all."""

from collections.abc import Mapping

import numpy as np

from lipwise.acoustic.config import DecodeConfig
from lipwise.model.emissions import Softmax, TiedMixtures
from lipwise.sliding import moving_maximum
from lipwise.units import Scores

_SURE_SILENCE, _NEAR = 0.5, 8  # its lead over the states of speech, and frames; set by hand


def tied_helpers(config: DecodeConfig) -> list[int]:
    """The tied Gaussians of the final pass, if they come after a network. They are the dearest to score."""
    streams = config.model.streams
    if not isinstance(streams[config.live_audio_streams[0]].emissions, Softmax):
        return []
    later = (n for n in config.audio_streams if n not in config.live_audio_streams)
    return [n for n in later if isinstance(streams[n].emissions, TiedMixtures)]


def may_be_speech(config: DecodeConfig, scores: Mapping[int, Scores]) -> np.ndarray:
    """The frames near any in which a stream doubts that it is silence. Elsewhere only silence survives."""
    units = config.model.units
    spoken = (n for n, name in enumerate(units.names) if n != units.silence and not name.startswith("+"))
    speech = [state for unit in spoken for state in units.ci_states[unit]]  # Sphinx's noises are like +NSN+
    leads = [
        stream_scores[:, config.compiled.silence_columns[n]].max(axis=1)
        - stream_scores[:, config.compiled.ci_columns[n][speech]].max(axis=1)
        for n, stream_scores in scores.items()
    ]
    return moving_maximum(np.min(leads, axis=0) < _SURE_SILENCE, 2 * _NEAR + 1)
