"""What the audio alone says under a grammar, to match faces to. In noise, frames alone say too little."""

import numpy as np

from lipwise.pipeline.acceptance import acceptance
from lipwise.pipeline.config import DecodeConfig
from lipwise.pipeline.decode_result import UtteranceSearch
from lipwise.pipeline.scored_utterance import Heard, ScoredUtterance, heard_by_frame
from lipwise.units import Decibels

# Chosen on grid/s4-dev:
_LIPS_MATTER: Decibels = 8.0
_MAY_DROWN: Decibels = -4.0


def heard_by_grammar(config: DecodeConfig, audio: ScoredUtterance) -> Heard:
    heard, snr = heard_by_frame(config, audio), audio.snr or 0.0
    if config.model.speaking is None or config.compiled.is_free_text or heard.drowned or snr > _LIPS_MATTER:
        return heard
    found = UtteranceSearch(config, audio).best()
    if found is None or (snr < _MAY_DROWN and acceptance(config, found) < 0.5):
        return heard._replace(drowned=snr < _MAY_DROWN)
    phones = config.model.units.phones[found.alignment.ci_states]
    sharpened = (heard.phones + np.eye(heard.phones.shape[1], dtype=np.float32)[phones]) / 2
    return heard._replace(phones=np.where(found.alignment.garbage[:, None], heard.phones, sharpened))
