"""What may have been said, with what the sound, the class trigrams and the speech model each make of it.

Our own search knows the menu and reads the lips, and the speech model hears better. Their sentences differ
in a few places, and either may be right in each. So the candidates are our best sentence with some of those
edits, and all of them are then scored in the same way.
"""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations

from lipwise.acoustic.search import UtteranceSearch, finished
from lipwise.dialogue import Dialogue
from lipwise.fusion.confidence import Table
from lipwise.language.display import display
from lipwise.language.requests.answers import approves_but_for_a_word, may_dissent
from lipwise.language.requests.request_grammar import Meaning
from lipwise.pretrained.model import SpeechModel, Transcription
from lipwise.search.decoder import Decoder
from lipwise.search.edits import Edit, edits_between
from lipwise.search.hypothesis import Hypothesis
from lipwise.search.lextree.combination import spoken
from lipwise.search.lextree.requests import CompiledRequests

Words = tuple[str, ...]

# Set by hand, for speed:
_NBEST, _OTHER_TRANSCRIPTIONS = 20, 3
_ALL_SUBSETS = 3  # edits; of more, each is tried alone and each is left out
_MOST_ALIGNED, _MOST_RESCORED = 20, 6
_SHORTLIST = {"acoustic": 0.03, "trigrams": 0.4, "words": 0.7, "unplaced": -0.7, "asks": -1.0}
_HOPELESS = 9.0  # log odds behind the best, before the speech model has scored them

_AS_LIKELY = 2.0  # log odds; the nearest that was no yes, "that's light" in babble, had 3.0
_TYPICAL_LOSS = 60.0  # of acoustic score; beyond it the acoustic model may well be what is at fault


@dataclass(eq=False)
class Candidate:
    hypothesis: Hypothesis
    meaning: Meaning
    features: dict[str, float] = field(default_factory=dict)
    rescored: Transcription | None = None
    transcript: str | None = None  # what the speech model heard by itself

    def score(self, weights: Table) -> float:
        return sum(weight * self.features.get(name, 0.0) for name, weight in weights.items())


def gist(meaning: Meaning) -> Hashable:
    """What two hypotheses must share to count as the same request."""
    items = frozenset((item.name, item.quantity, item.options) for item in meaning.items or ())
    question = meaning.question and (meaning.question.reason, meaning.question.choices)
    return items, frozenset(meaning.slots.items()), question


def allows_a_yes(best: Candidate) -> bool:
    """Whether the speech model heard one too, or nearly, and nothing against it."""
    if best.transcript is None or best.features["transcribed"]:
        return True
    is_near = best.features["decoder"] > -_AS_LIKELY or approves_but_for_a_word(best.transcript)
    return is_near and len(best.transcript.split()) > 1 and not may_dissent(best.transcript)


def candidates(
    search: UtteranceSearch, tree: Decoder, model: SpeechModel | None, dialogue: Dialogue
) -> tuple[list[Candidate], Transcription | None]:
    """With the speech model's own transcription. `tree` has been through the utterance."""
    compiled, waveform = search.config.compiled, search.scored.waveform
    assert isinstance(compiled, CompiledRequests)
    meaning_of = cache(lambda words: compiled.requests.understood(" ".join(words), dialogue))
    nbest = [tuple(word.lower() for word in hypothesis.words) for hypothesis in tree.nbest(_NBEST)] or [()]
    encoding = None if model is None or waveform is None else waveform.encoded_by(model)
    transcriptions = (
        [] if model is None or encoding is None else model.decode(encoding)[: 1 + _OTHER_TRANSCRIPTIONS]
    )
    written = [
        tuple(word.lower() for word in spoken(other, compiled.as_vocabulary()).words)
        for other in transcriptions
    ]

    sentences = list(
        dict.fromkeys(filter(None, _sentences(nbest, written, lambda words: gist(meaning_of(words)))))
    )
    config = search.config.for_decoder(search.scored.streams, live=False)
    aligned = (
        finished(compiled.sentences(config, sentences[:_MOST_ALIGNED]), search.block).nbest(_MOST_ALIGNED)
        if sentences
        else []
    )
    found = [Candidate(hypothesis, meaning_of(hypothesis.words)) for hypothesis in aligned]
    for candidate in found:
        words, meaning = candidate.hypothesis.words, candidate.meaning
        candidate.features = {
            "acoustic": candidate.hypothesis.score - aligned[0].score,
            "sound": math.asinh((candidate.hypothesis.score - aligned[0].score) / _TYPICAL_LOSS),
            "trigrams": compiled.classes.log_probability(words),
            "words": len(words),
            "unplaced": sum(len(remark.split()) for remark in meaning.remarks) ** 0.5,
            "parts": sum(1 + len(item.options) for item in meaning.items or ()) + len(meaning.slots),
            "asks": meaning.question is not None,
            "transcribed": bool(written) and gist(meaning) == gist(meaning_of(written[0])),
        }
    if model is None or encoding is None or not found:
        return found, None
    found = _likeliest(found)
    if found[1:] or not found[0].features["transcribed"]:
        tokens = [token.text for token in transcriptions[0].tokens]
        texts = [" ".join(shown.text for shown in display(c.hypothesis.words, tokens)) for c in found]
        rescored = model.score(encoding, texts)
    else:
        rescored = transcriptions[:1]
    for candidate, transcription in zip(found, rescored, strict=True):
        candidate.rescored, candidate.transcript = transcription, " ".join(written[0])
        candidate.features["decoder"] = transcription.log_probability - transcriptions[0].log_probability
    return found, transcriptions[0]


def _sentences(
    nbest: Sequence[Words], written: Sequence[Words], gist_of: Callable[[Words], Hashable]
) -> Iterator[Words]:
    """Edits that change no meaning are made in all, since the speech model is better at ordinary words."""
    base = nbest[0]
    edits = edits_between(base, written[0]) if written else []
    harmless = [edit for edit in edits if gist_of(_edited(base, [edit])) == gist_of(base)]
    harmless = harmless if gist_of(_edited(base, harmless)) == gist_of(base) else []
    telling = [edit for edit in edits if edit not in harmless]

    def with_harmless(chosen: Sequence[Edit]) -> Words:
        apart = [a for a in harmless if all(a.end < b.start or b.end < a.start for b in chosen)]
        polished, plain = _edited(base, [*chosen, *apart]), _edited(base, chosen)
        return polished if gist_of(polished) == gist_of(plain) else plain

    yield from (with_harmless([]), *written[:1], base)
    sizes = range(1, len(telling)) if len(telling) <= _ALL_SUBSETS else (1, len(telling) - 1)
    subsets = [chosen for size in sizes for chosen in combinations(telling, size)]
    others = [edits_between(base, words) for words in nbest[1:]]
    others += [[edit] for words in written[1:] for edit in edits_between(base, words) if edit not in edits]
    known = {gist_of(base)}
    for chosen in (*subsets[: _MOST_ALIGNED // 2], *others):
        if (meant := gist_of(_edited(base, chosen))) not in known:
            known.add(meant)
            yield with_harmless(chosen)


def _edited(base: Words, edits: Sequence[Edit]) -> Words:
    words = list(base)
    for start, end, new in sorted(edits, reverse=True):
        words[start:end] = new
    return tuple(words)


def _likeliest(found: Sequence[Candidate]) -> list[Candidate]:
    """The best of each meaning that is worth asking the speech model about, and always of its own."""
    ranked = sorted(found, key=lambda candidate: -candidate.score(_SHORTLIST))
    best: dict[Hashable, Candidate] = {}
    for candidate in ranked:
        best.setdefault(gist(candidate.meaning), candidate)
    close = [c for c in best.values() if c.score(_SHORTLIST) > ranked[0].score(_SHORTLIST) - _HOPELESS][
        : _MOST_RESCORED - 1
    ]
    return close + [c for c in best.values() if c.features["transcribed"] and c not in close]
