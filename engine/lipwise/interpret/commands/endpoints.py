"""When an utterance under a grammar ends."""

from collections.abc import Sequence

from lipwise.language.courtesies import COURTEOUS_WORDS
from lipwise.language.grammar.graph import WordGraph
from lipwise.options import Options
from lipwise.search.endpoint import (
    NEVER,
    EndpointPolicy,
    EndpointRule,
    MaxLength,
    NoPath,
    SentenceState,
    StraySpeech,
    TrailingSilence,
    VadSilence,
)
from lipwise.units import seconds_to_frames

# Frames that VAD silence takes off the wait after a finished sentence, and leaves. Chosen on the dev sets.
# None come off for one that could go on, since people pause for nearly a second before the rest of an order.
_EARLIER, _LEAST_SILENCE = 21, 10
_IN_NOISE = 100  # more frames to wait in loud noise, where a few words can pass for silence; set by hand
_SURE = 0.8  # a less likely sentence may be part of a longer one, and so does not end early; set by hand


def endpoint_policy(graph: WordGraph, options: Options) -> EndpointPolicy:
    """The multiples are those that `Options.end_silence` documents."""
    silence = seconds_to_frames(options.end_silence)

    def early(words: Sequence[str]) -> VadSilence:
        if not graph.accepts(words):
            return VadSilence(NEVER)
        if not graph.continues(words):
            return VadSilence(max(silence - _EARLIER, _LEAST_SILENCE), _SURE)
        return VadSilence(
            silence if graph.can_follow_with_only(words, COURTEOUS_WORDS) else 2 * silence, _SURE
        )

    def rules(patience: int) -> tuple[EndpointRule, ...]:
        return (
            TrailingSilence(SentenceState.FINISHED, silence, 2 * silence),
            TrailingSilence(SentenceState.MAY_CONTINUE, 2 * silence + patience, 2 * silence),
            TrailingSilence(SentenceState.UNFINISHED, 4 * silence + patience, 2 * silence),
            StraySpeech(2 * silence + patience),
            NoPath(),
            MaxLength(seconds_to_frames(options.max_utterance)),
        )

    return EndpointPolicy(rules(0), early, minds_stray_speech=True, rules_in_noise=rules(_IN_NOISE))
