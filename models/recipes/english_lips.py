"""The lip stream of `en-us`: visemes, which cover every English word, learned from all the GRID faces."""

from collections.abc import Collection, Sequence

import numpy as np

from lipwise.model.hmm import Stream
from lipwise.training.manifest import Clip
from lipwise.units import Ints
from recipes.corpus import Classifier, Corpus
from recipes.faces import observed, refilmed
from recipes.lip_network import Design, Filmed, lip_stream, train_lip_network, typical_deviations
from recipes.optimisation import seeded
from recipes.speech import aligned_senones, ci_state_of_senone, sphinx

# Phones that look alike. Those that GRID lacks (SH, ZH, NG, HH, OY, UH and others) borrow from the rest.
_VISEMES = (
    "P B M|F V|TH DH|T D|N|S Z|SH ZH CH JH|K G NG HH|L|R ER|W|Y IY|IH|EH AE|EY|AY AA|AH|AO OY|OW|UW UH|AW"
)
# The network sees only 120 ms either way, so that it learns mouth shapes rather than GRID's sentences.
DESIGN = Design(
    terms=74,
    width=160,
    context=((-1, 0, 1), (-1, 0, 1)),
    outputs=48,
    steps=1500,
    as_filmed=0.25,
    mixing=0.8,
    blinding=0.3,
    noise=0.2,
    dropout=0.2,
)
FOLDS = 3


def viseme_of_ci_state() -> Ints:
    """Silence and noises are class 0, and each viseme has three states."""
    units, _ = sphinx()
    classes = np.zeros(units.ci_state_count, np.int32)
    for number, phones in enumerate(_VISEMES.split("|")):
        for phone in phones.split():
            classes[list(units.ci_states[units.index[phone]])] = 1 + 3 * number + np.arange(3)
    return classes


def fold_talkers(corpus: Corpus, fold: int) -> set[str]:
    """Talker s2 has nearly half the clips, and a fold to himself."""
    rest = sorted({clip.talker for clip in corpus.clips("grid/others")} - {"s2"})
    return set(rest[fold - 1 :: FOLDS - 1]) if fold else {"s2"}


def english_lips(corpus: Corpus, fold: int | None = None) -> Stream:
    """With a `fold`, its talkers are left out."""
    classes = viseme_of_ci_state()
    apart: Collection[str] = () if fold is None else fold_talkers(corpus, fold)
    clips = corpus.clips("grid/others")
    others = _filmed(corpus, "others", clips, 16)
    others = [filmed for filmed, clip in zip(others, clips, strict=True) if clip.talker not in apart]
    typical = typical_deviations(others)

    def train() -> Classifier:
        s1 = [filmed for filmed in _filmed(corpus, "s1", corpus.s1(), 1) if filmed.copies]
        return train_lip_network([(s1, 0.85), (others, 0.15)], typical, classes.max() + 1, DESIGN, seeded(3))

    classifier = corpus.classifier(f"en-us-lips-{fold}", train)
    return lip_stream(classifier, typical, classes, sphinx()[1].stay, chain=1)


def _filmed(corpus: Corpus, name: str, clips: Sequence[Clip], copies: int) -> list[Filmed]:
    classes = viseme_of_ci_state()[ci_state_of_senone()]
    rows = zip(
        observed(corpus, clips),
        refilmed(corpus, name, clips, copies),
        aligned_senones(corpus, name, clips),
        strict=True,
    )
    return [
        Filmed([lips.centred() for lips in (seen.timeline, *again) if lips], classes[states])
        for seen, again, states in rows
    ]
