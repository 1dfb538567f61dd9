"""The probability that a sentence of the grammar is what was said."""

from lipwise.acoustic.config import DecodeConfig
from lipwise.acoustic.search import DecodeResult
from lipwise.fusion.confidence import GENERAL_ACCEPTANCE, logistic, with_weakest
from lipwise.language.grammar.graph import WILDCARD
from lipwise.language.grammar.sources import slot_parts


def acceptance(config: DecodeConfig, decoded: DecodeResult) -> float:
    return logistic(config.tuning.acceptance or GENERAL_ACCEPTANCE, _features(config, decoded))


def _features(config: DecodeConfig, decoded: DecodeResult) -> dict[str, float]:
    listed = [at for at, word in enumerate(decoded.best.words) if word != WILDCARD]
    meaningful = meaningful_words(config, decoded)
    words = [decoded.word_features[0][at] for at in listed]
    return with_weakest(decoded.features, words, [n for n, at in enumerate(listed) if at in meaningful])


def meaningful_words(config: DecodeConfig, decoded: DecodeResult) -> set[int]:
    """The places of the words that fill slots; of all, in a sentence that has none."""
    parts = slot_parts(config.compiled.grammar, decoded.best.words).values()
    return {at for listed in parts for part in listed for at in range(part.start, part.end)} or set(
        range(len(decoded.best.words))
    )
