"""The lip stream of `en-us`: visemes, which cover every English word, learned from all the GRID faces."""

import numpy as np

from lipwise.model.hmm import Stream
from lipwise.units import Ints
from recipes.corpus import Classifier, Corpus
from recipes.footage import footage_without, varied_faces
from recipes.lip_network import Design, Filmed, lip_stream, train_lip_network, typical_deviations
from recipes.optimisation import seeded
from recipes.speech import sphinx

# Phones that look alike. Those that GRID lacks (SH, ZH, NG, HH, OY, UH and others) borrow from the rest.
_VISEMES = (
    "P B M|F V|TH DH|T D|N|S Z|SH ZH CH JH|K G NG HH|L|R ER|W|Y IY|IH|EH AE|EY|AY AA|AH|AO OY|OW|UW UH|AW"
)
# The network sees only 160 ms either way, so that it learns mouth shapes rather than GRID's sentences.
DESIGN = Design(
    terms=100,
    width=192,
    context=((-1, 0, 1), (-1, 0, 1), (-1, 0, 1)),
    outputs=48,
    steps=1500,
    as_filmed=0.15,
    mixing=1.15,
    blinding=0.3,
    noise=0.2,
    dropout=0.2,
    jitter=0.012,
    recentred=0.45,
)
_OF_S1 = 0.7  # of the examples


def viseme_of_ci_state() -> Ints:
    """Silence and noises are class 0, and each viseme has three states."""
    units, _ = sphinx()
    classes = np.zeros(units.ci_state_count, np.int32)
    for number, phones in enumerate(_VISEMES.split("|")):
        for phone in phones.split():
            classes[list(units.ci_states[units.index[phone]])] = 1 + 3 * number + np.arange(3)
    return classes


def english_lips(corpus: Corpus, fold: int | None = None) -> Stream:
    """With a `fold`, its talkers are left out."""
    classes, clips = viseme_of_ci_state(), footage_without(corpus, fold)
    typical = typical_deviations(varied_faces(clips))

    def train() -> Classifier:
        s1, others = (
            [
                Filmed(clip.speaking, classes[clip.ci_states])
                for clip in clips
                if (clip.talker == "s1") == is_s1
            ]
            for is_s1 in (True, False)
        )
        sets = [(s1, _OF_S1), (others, 1 - _OF_S1)]
        return train_lip_network(sets, typical, classes.max() + 1, DESIGN, seeded(3))

    classifier = corpus.classifier(f"en-us-lips-{fold}", train)
    return lip_stream(classifier, typical, classes, sphinx()[1].stay, chain=1)
