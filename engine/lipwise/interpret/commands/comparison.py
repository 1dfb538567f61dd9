"""A sentence of the grammar beside the open transcript: where they differ, and which fits the sound better.

The names of the features are part of a bundle's format.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from difflib import SequenceMatcher

import numpy as np

from lipwise.acoustic.aligner import Aligner
from lipwise.acoustic.search import DecodeResult, UtteranceSearch
from lipwise.interpret.commands.corrections import editing_terms
from lipwise.interpret.commands.open_transcript import OpenTranscript, SpokenWord, bare, certainty
from lipwise.language.display import spoken_forms
from lipwise.language.grammar.graph import WILDCARD
from lipwise.language.text import fold
from lipwise.pretrained.model import Transcription
from lipwise.probabilities import logsumexp
from lipwise.search.hypothesis import Span

SHORT = 3  # words of a sentence that has to stand on each of them; set by hand
_OVERLAP = 0.3  # of the shorter of two words, for them to be in one place; set by hand
_NEAR = 0.25  # the share of their phones in which two words that are easily confused differ; set by hand
_NUMERALS = {" ".join(spoken_forms(str(number))[0]): str(number) for number in range(100)}


@dataclass
class Comparison:
    """Without a transcript it has no features."""

    word_features: list[dict[str, float]]
    features: dict[str, float] = field(default_factory=dict)
    same: list[bool] = field(default_factory=list)  # for each word, whether the transcript has it
    extra: list[SpokenWord] = field(default_factory=list)  # the transcript's words that stand for none
    overruled_editing: float = 0.0  # the probability of a "no" or a "sorry" that was taken for a listed word
    near_misses: frozenset[int] = frozenset()  # words for which it has a similar one, between right ones


def compare(search: UtteranceSearch, transcript: OpenTranscript, decoded: DecodeResult) -> Comparison:
    spans, aligner = decoded.best.spans, search.scorer.aligner
    by_stream = _stream_fits(search, decoded)
    if transcript.alignment is None or transcript.states is None:
        return Comparison(by_stream)
    theirs, phones = transcript.alignment, search.config.model.units.phones
    gains = transcript.states.along(decoded.alignment, transcript.frames) - theirs.scores
    agrees = phones[decoded.alignment.ci_states] == phones[theirs.ci_states]
    rivals = [[word for word in transcript.words if _overlap(span, word) > _OVERLAP] for span in spans]
    matches = [_matching(aligner, span, words) for span, words in zip(spans, rivals, strict=True)]
    matched = {word for words in matches for word in words}
    substitutes = [
        found or [w for w in words if w not in matched] for found, words in zip(matches, rivals, strict=True)
    ]
    vocabulary, of_words = search.config.compiled.vocabulary, []
    for span, found, words in zip(spans, matches, substitutes, strict=True):
        if span.word == WILDCARD:
            of_words.append({"transcribed": 1.0, "wildcard": 1.0, "absent": float(not words)})
            continue
        inside = slice(span.start, span.end)
        around = slice(min([span.start, *(w.start for w in words)]), max([span.end, *(w.end for w in words)]))
        sure = certainty(sum(word.log_probability for word in words)) if words else 0.0
        said = [word.word for word in words]
        of_words.append(
            {
                "transcribed": 1.0,
                "same": float(bool(found)),
                "same_sure": sure * bool(found),
                "rival_sure": sure * (not found),
                "rival_listed": float(not found and bool(words) and vocabulary.keys() >= set(said)),
                "rival_gain": float(np.arcsinh(gains[around].sum() / 10)),
                "rival_rate": float(np.clip(gains[around].mean(), -3, 3)),
                "rival_longer": math.log((around.stop - around.start) / (span.end - span.start)),
                "distance": 0.0 if found else phone_distance(aligner, [span.word], said),
                "agreement": float(agrees[inside].mean()),
                "absent": float(1 - theirs.speech[inside].mean()),
                "support": support(aligner, span.word, transcript.nbest),
                "forced": steep(sum(word.log_probability for word in found)),
            }
        )
    used = {word for words in substitutes for word in words}
    same = [bool(found) or span.word == WILDCARD for span, found in zip(spans, matches, strict=True)]
    whole = slice(spans[0].start, spans[-1].end)
    within = [word.log_probability for word in used] or [-5.0]
    features = {
        "transcribed": 1.0,
        "same_share": float(np.mean(same)),
        "text_sure": steep(float(np.mean(within))),
        "text_fit": float(
            np.clip((theirs.scores - transcript.states.best[transcript.frames])[whole].mean(), -4, 2)
        ),
        "text_gain": float(np.clip(gains[whole].mean(), -3, 3)),
        "text_words": math.log((len(transcript.words) + 1) / (len(spans) + 1)),
        "text_empty": float(not transcript.words),
    }
    terms = editing_terms([word.word for word in transcript.words])
    editing = {transcript.words[at] for term in terms if term.start for at in term} & (used - matched)
    overruled = max((math.exp(word.log_probability) for word in editing), default=0.0)
    extra = [word for word in transcript.words if word not in used]
    near_misses = frozenset(
        at
        for at, (span, words) in enumerate(zip(spans, substitutes, strict=True))
        if len(words) == 1
        and all(same[max(at - 1, 0) : at] + same[at + 1 : at + 2])
        and 0 < of_words[at].get("distance", 0) < _NEAR
        and _stem(span.word) != _stem(words[0].word)
    )
    of_words = [compared | fits for compared, fits in zip(of_words, by_stream, strict=True)]
    return Comparison(of_words, features, same, extra, overruled, near_misses)


def _stream_fits(search: UtteranceSearch, decoded: DecodeResult) -> list[dict[str, float]]:
    """How far each word is behind the best states of each audio stream, since one may dissent."""
    config, path, spans = search.config, decoded.alignment.ci_states, decoded.best.spans
    phones, fits = config.model.units.phones, [dict[str, float]() for _ in spans]
    for stream in (n for n in config.audio_streams if n in search.scored.scores):
        for span, features in zip(spans, fits, strict=True):
            scores = search.scored.scores[stream][span.start : span.end, config.compiled.ci_columns[stream]]
            of_phone = np.where(phones == phones[path[span.start : span.end], None], scores, -np.inf)
            behind = float((scores.max(axis=1) - of_phone.max(axis=1)).mean()) if len(scores) else 0.0
            features[f"behind_{config.model.streams[stream].name}"] = math.log1p(behind)
    return fits


def add_forced_scores(transcript: OpenTranscript, pairs: Sequence[tuple[DecodeResult, Comparison]]) -> None:
    """Has the speech model score each sentence that it did not hear, set into the rest of what it heard."""
    differing = [(decoded, found) for decoded, found in pairs if not all(found.same)]
    if transcript.rescorer is None or not differing:
        return
    model, encoding = transcript.rescorer
    edits = [[_edited(transcript, *pair, capitals) for capitals in (False, True)] for pair in differing]
    as_heard = " ".join(token.text for token in transcript.tokens)
    texts = list(dict.fromkeys([as_heard, *(" ".join(tokens) for both in edits for tokens, _ in both)]))
    scored = dict(zip(texts, model.score(encoding, texts), strict=True))
    for (_, comparison), both in zip(differing, edits, strict=True):
        forms = {" ".join(tokens): places for tokens, places in both}
        ratio = logsumexp([scored[text].log_probability for text in forms]) - scored[as_heard].log_probability
        comparison.features["text_ratio"] = float(np.arcsinh(ratio / 4))
        for at in both[0][1]:
            logs = (
                token.log_probability
                for text, places in forms.items()
                for token in scored[text].tokens[places[at]]
            )
            comparison.word_features[at]["forced"] = steep(max(logs, default=-30.0))


def _edited(
    transcript: OpenTranscript, decoded: DecodeResult, comparison: Comparison, capitals: bool
) -> tuple[list[str], dict[int, slice]]:
    """The transcript with the sentence's words in it, and where each that was put in stands.

    A name is far likelier with its capital, and a grammar seldom says which words are names. So there is
    a form with `capitals`, which also follows the transcript in writing a numeral.
    """
    spans, same = decoded.best.spans, comparison.same

    def is_kept(word: SpokenWord) -> bool:
        return word in comparison.extra or any(
            s and _overlap(span, word) > _OVERLAP for span, s in zip(spans, same, strict=True)
        )

    gone = {word.place for word in transcript.words if not is_kept(word)}
    pieces: dict[int, tuple[int, str, int | None]] = {}  # the frame, the text, and the place in the sentence
    for number, word in enumerate(transcript.words):
        if word.place not in gone:
            pieces.setdefault(-1 - word.place, (word.middle, transcript.tokens[word.place].text, None))
        elif is_kept(word):  # the rest of a numeral
            pieces[len(spans) + number] = word.middle, word.word, None
    for at, span in enumerate(spans):
        if not same[at]:
            replaced = [transcript.tokens[w.place] for w in transcript.words_in(span.start, span.end)][-1:]
            marks = "".join(token.text.rpartition(bare(token))[2] for token in replaced)
            as_numeral = capitals and any(letter.isdigit() for token in replaced for letter in token.text)
            text = _NUMERALS.get(span.word, span.word) if as_numeral else span.word
            pieces[at] = (span.start + span.end) // 2, text + marks, at
    tokens, places = list[str](), {}
    for _, text, place in sorted(pieces.values(), key=lambda piece: piece[0]):
        if place is not None:
            places[place], first = slice(len(tokens), len(tokens) + 1), not tokens
            is_name = capitals and len(text) > 3 and not first
            text = (
                text[0].upper() + text[1:]
                if is_name or (first and not (capitals and len(spans) == 1))
                else text
            )
        tokens.append(text)
    return tokens, places


def _stem(word: str) -> str:
    """An ending is easily lost, as in "iced tea", and seldom changes what is meant."""
    return re.sub(r"('s|e?s|ed|e)$", "", fold(word))


def _overlap(span: Span, word: SpokenWord) -> float:
    shared = min(span.end, word.end) - max(span.start, word.start)
    return shared / min(span.end - span.start, word.end - word.start)


def _matching(aligner: Aligner, span: Span, rivals: Sequence[SpokenWord]) -> list[SpokenWord]:
    """Those that sound as the word does: one, or several in a row, as "k f c" does."""
    if span.word == WILDCARD:
        return []
    runs = (rivals[start:end] for start in range(len(rivals)) for end in range(start + 1, len(rivals) + 1))
    return next((list(run) for run in runs if sounds_the_same(aligner, span.word, [w.word for w in run])), [])


def sounds_the_same(aligner: Aligner, word: str, others: Sequence[str]) -> bool:
    return not _sounds(aligner, (word,)).isdisjoint(_sounds(aligner, tuple(others)))


def phone_distance(aligner: Aligner, ours: Sequence[str], theirs: Sequence[str]) -> float:
    """The share of their phones that differ."""
    pairs = ((a, b) for a in _sounds(aligner, tuple(ours)) for b in _sounds(aligner, tuple(theirs)))
    return 1 - max((SequenceMatcher(None, a, b, autojunk=False).ratio() for a, b in pairs), default=0.0)


def _sounds(aligner: Aligner, words: tuple[str, ...]) -> frozenset[tuple[int, ...]]:
    ways: list[tuple[int, ...]] = [()]
    for word in words:
        ways = [way + more for way in ways[:8] for more in aligner.pronounce(word)]
    return frozenset(ways)


def support(aligner: Aligner, word: str, nbest: Sequence[Transcription]) -> float:
    """The share of the model's N-best list that has the word."""
    odds = np.exp([text.log_probability - nbest[0].log_probability for text in nbest])
    has_it = [
        any(
            sounds_the_same(aligner, word, [other])
            for token in text.tokens
            for form in spoken_forms(token.text)[:2]
            for other in form
        )
        for text in nbest
    ]
    return math.log1p(50 * odds[has_it].sum() / odds.sum()) / 4


def steep(log_probability: float) -> float:
    """As a feature, in which the first doubt counts most."""
    return -math.sqrt(max(-log_probability, 0.0)) / 2
