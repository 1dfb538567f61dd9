"""Utterances without audio: a model whose features are the phones themselves, and a fake speech model."""

from functools import cache

import numpy as np
from tests.interpret.fakes import FakeSpeechModel

from lipwise import Options
from lipwise.acoustic.utterance import Utterance
from lipwise.adaptation.talker import Talker
from lipwise.engine import Engine
from lipwise.final.final_pass import final_pass
from lipwise.language.display import spoken_forms
from lipwise.language.lexicon.cmudict import PHONES
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.model.bundle import shipped_enhancer
from lipwise.model.emissions import DiagonalMixtures
from lipwise.model.front_end import LOG_MEL, FrontEnd, Layer
from lipwise.model.hmm import Model, Stream, Tuning, Units
from lipwise.units import HOP

NAMES = ("SIL", *sorted(PHONES))
ONE_HOT = np.eye(len(NAMES), dtype=np.float32)


@cache
def engine():
    units = Units(NAMES, np.full(len(NAMES), 3, np.int32), 0)
    emissions = DiagonalMixtures(
        np.ones((len(NAMES), 1), np.float32), ONE_HOT[:, None], np.full_like(ONE_HOT[:, None], 0.1)
    )
    front_end = FrontEnd(LOG_MEL, (Layer((0,), ONE_HOT, 0 * ONE_HOT[0]),))
    stream = Stream(
        "phones", front_end, emissions, units.phones, np.full(units.ci_state_count, 0.6, np.float32)
    )
    tuning = Tuning(robust="none", posterior_scale=0.25, garbage_penalty=0.85, asynchrony=0)
    return Engine(
        Model(units, (stream,), shipped_enhancer(), english=True, tuning=tuning),
        "yesno",
        dictation_model=FakeSpeechModel(""),
    )


def utterance_of(script, start):
    """Punctuation is a pause, and words in (brackets) are 15 dB quieter."""
    phones, levels, level = ["SIL"] * 5, [1.0] * 5, 1.0
    for token in script.split():
        level = 0.03 if token[0] == "(" else level
        words = spoken_forms(token)[0]
        said = [phone for word in words for phone in Lexicon.cmudict().pronounce(word).variants[0]]
        said += ["SIL"] * 3 * (not token[-1].isalnum())
        phones, levels = phones + said, levels + [level] * len(said)
        level = 1.0 if token[-1] == ")" else level
    numbers = np.repeat([NAMES.index(phone) for phone in phones + ["SIL"] * 5], 8)
    speech = np.repeat(levels + [1.0] * 5, 8) * (numbers > 0)
    powers = np.column_stack([speech + 1e-6, np.full(len(numbers), 1e-5)]).astype(np.float32)
    silence = np.zeros(HOP * len(numbers), np.float32)
    return Utterance(start, len(numbers), silence, {0: (ONE_HOT[numbers], None)}, powers, {})


def conversation(grammar, *scripts, heard=None, gap=0.5, **options):
    """The final of each. The speech model hears each script as it is written, or else `heard`.

    There are `gap` seconds between one's last word and the next one's first.
    """
    interpreter, context, start, results = engine().interpreter(grammar, Options(**options)), None, 0.0, []
    for script in scripts:
        engine().speech_model.text = (script if heard is None else heard).replace("(", "").replace(")", "")
        final = final_pass(utterance_of(script, start), interpreter, Talker(), context)
        context, start = (
            final.interpretation.context,
            final.result.end - 1.04 + gap,
        )  # less the silence of both
        results.append(final.result)
    return results


def final_of(grammar, script, **settings):
    return conversation(grammar, script, **settings)[0]
