"""The best sentences of a scored utterance, with the cues of how far to trust them."""

from dataclasses import dataclass, replace

import numpy as np

from lipwise.listening.evidence import Alignment, sentence_posteriors, utterance_cues, word_cues
from lipwise.listening.multitape.passes import Decoding, search_whole
from lipwise.listening.setup import Setup
from lipwise.listening.whole import Whole
from lipwise.results import NoMatch
from lipwise.search.base import Hypothesis, Search
from lipwise.search.compiled import CompiledGrammar
from lipwise.search.dictation.compiled import CompiledDictation
from lipwise.search.dictation.tree_search import TreeSearch
from lipwise.units import Doubles

_RIVALS = 8  # sentences that word posteriors are taken from
_LISTING = 4.0  # times the beam, when an N-best list is asked for
_RIVAL_ODDS = 9.0  # log odds behind which a rival is forgotten


@dataclass(frozen=True)
class Reading:
    """What the search made of an utterance that has words."""

    sentences: list[Hypothesis]
    posteriors: Doubles
    alignment: Alignment  # of the best sentence
    cues: dict[str, float]
    word_cues: list[list[dict[str, float]]]  # for each sentence that is reported
    audio_weight: float


def read(setup: Setup, compiled: CompiledGrammar, whole: Whole) -> Reading | NoMatch:
    setup = setup.suited_to(compiled)
    model, wanted = setup.model, setup.options.alternatives
    chosen, rows, weights, heard = whole.for_search(setup, compiled)
    rival_beam = setup.pruning.beam if wanted else _RIVAL_ODDS / model.tuning.posterior_scale
    if wanted and setup.options.decoder != "multitape" and not isinstance(compiled, CompiledDictation):
        # The runners-up of a clear sentence are far outside the usual beam.
        rival_beam *= _LISTING
        setup = replace(setup, pruning=setup.pruning._replace(beam=rival_beam))
    search: Search | Decoding
    if setup.options.decoder == "multitape":
        search = search_whole(setup, compiled, whole, rival_beam)
    else:
        pruning = setup.pruning._replace(rival_beam=rival_beam)
        search = compiled.search(chosen, setup.asynchrony, setup.options.decoder, pruning)
        search.advance(rows, weights)
    sentences = search.sentences(max(_RIVALS, wanted + 1))
    if not sentences or not sentences[0].spans:
        return "no_speech" if search.is_idle() else compiled.rejection
    best = Alignment.of(compiled.sentence(sentences[0].words, chosen, setup.asynchrony), rows, weights)
    free = Alignment.of(compiled.free_loop(chosen), rows, weights)
    if best is None or free is None:
        return compiled.rejection
    silence = sum(
        w[:, None] * whole.scores[n][:, compiled.silence_columns[n]]
        for n, w in zip(chosen, weights.T, strict=True)
    )
    audio_weight = float(heard[best.speech].mean())
    cues = utterance_cues(best, free, np.max(silence, axis=1), whole.snr, audio_weight)
    posteriors, gain = sentence_posteriors(sentences, model.tuning.posterior_scale), best.scores - free.scores
    rivals, odds = sentences[:_RIVALS], posteriors[:_RIVALS] / posteriors[:_RIVALS].sum()
    of_words = [
        [word_cues(span, rivals, odds, gain, cues) for span in s.spans] for s in sentences[: wanted + 1]
    ]
    if isinstance(search, TreeSearch):
        # A few best sentences show only the closest calls of a long one. The history shows every word's.
        for own, margins in zip(of_words, search.margins(sentences[: wanted + 1]), strict=True):
            for word, behind in zip(own, margins, strict=True):
                word["odds"] = -float(
                    np.logaddexp.reduce([-_RIVAL_ODDS, *(-behind * model.tuning.posterior_scale)])
                )
    return Reading(sentences, posteriors, best, cues, of_words, audio_weight)
