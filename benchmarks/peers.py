"""Other recognisers that run offline on a CPU, on the commands and on GRID's sentences.

python -m benchmarks.peers DATA WORK [--only NAME...]

PocketSphinx is given the grammar. Moonshine and Whisper cannot take one, so their text is read generously:
a homophone counts as the grammar's word, and a sentence said over and over counts once.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np
import pocketsphinx
from benchmarks.commands import Bench
from benchmarks.harness import Noise
from benchmarks.tables import Table, run
from benchmarks.transcription import greedy
from benchmarks.whisper import whisper_folder
from benchmarks.word_errors import normalised

from lipwise import Grammar, Result, Transcript
from lipwise.evaluation.accuracy import shares, word_accuracy
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.units import Samples

Hear = Callable[[Samples], str]


def pcm(samples: Samples) -> bytes:
    return np.rint(32767 * samples.clip(-1, 1)).astype("<i2").tobytes()


def pocketsphinx_under(grammar: Grammar) -> Hear:
    """With its default beams, and `bestpath` off."""
    decoder, source = pocketsphinx.Decoder(lm=None, bestpath=False, loglevel="FATAL"), grammar.source
    if not source.startswith("#JSGF"):
        for word in (word for word in grammar.graph.words if decoder.lookup_word(word) is None):
            decoder.add_word(word, " ".join(Lexicon.cmudict().pronounce(word).variants[0]))
        source = (
            f"#JSGF V1.0;\ngrammar phrases;\npublic <phrase> = {' | '.join(source.strip().splitlines())};"
        )
    decoder.add_jsgf_string("grammar", source)
    decoder.activate_search("grammar")

    def hear(samples: Samples) -> str:
        decoder.start_utt()
        decoder.process_raw(pcm(samples), full_utt=True)
        decoder.end_utt()
        return getattr(decoder.hyp(), "hypstr", "")

    return hear


@cache
def whisper_tiny() -> Hear:
    """In faster-whisper: int8, greedy, on one thread."""
    weights = str(whisper_folder())
    from faster_whisper import WhisperModel

    model = WhisperModel(weights, device="cpu", compute_type="int8", cpu_threads=1)
    how = {
        "language": "en",
        "beam_size": 1,
        "temperature": 0,
        "without_timestamps": True,
        "max_new_tokens": 60,
    }
    return lambda samples: " ".join(part.text for part in model.transcribe(samples, **how)[0])


def _peers(grammar: Grammar) -> Iterator[tuple[str, Callable[[Samples], Sequence[str]]]]:
    lookup, sphinx = Lexicon.cmudict().lookup, pocketsphinx_under(grammar)
    by_sounds = {sounds: word for word in grammar.graph.words for sounds in lookup(word)}

    def read(text: str) -> list[str]:
        words = [
            word
            if word in by_sounds.values()
            else next((by_sounds[s] for s in lookup(word) if s in by_sounds), word)
            for word in normalised(text)
        ]
        once = (
            words[:size]
            for size in range(1, len(words))
            if words[size:] == words[:-size] and 2 * size <= len(words)
        )
        return next(once, words)

    yield "PocketSphinx", lambda samples: sphinx(samples).split()
    yield "Moonshine tiny", lambda samples: read(greedy(samples))
    yield "Whisper tiny.en", lambda samples: read(whisper_tiny()(samples))


def commands(bench: Bench) -> Table:
    table = Table("Commands, % of clips", ("Set", "Recogniser", "Right", "Lost", "Wrong", "Stray accepted"))
    for label in ("Yes or no", "Digits", "Learners' phrases"):
        name, source, *_ = bench.sets[label]
        grammar = Grammar.load(source)

        def answer(words: Sequence[str], grammar: Grammar = grammar) -> Transcript:
            words = words if grammar.graph.accepts(words) else []
            return Transcript((Result(" ".join(words), True, 0, 0, slots=grammar.slots(words)),), 0)

        for peer, hear in _peers(grammar):
            found = shares([(clip, answer(hear(seen.samples))) for clip, seen in bench.clips(name)])
            table.rows.append((label, peer, *(f"{share:.1f}" for share in vars(found).values())))
    return table


def grid(bench: Bench) -> Table:
    """In the same six draws of babble as Lipwise's figures."""
    table, clips = (
        Table("Words of s4-dev", ("Recogniser", "Clean", "5 dB", "0 dB")),
        bench.clips("grid/s4-dev"),
    )
    for peer, hear in _peers(Grammar.builtin("grid")):
        found = (
            word_accuracy(
                [
                    (c, " ".join(hear(bench.noisy(s.samples, noise, n))))
                    for n, (c, s) in enumerate(clips * draws)
                ]
            )
            for noise, draws in ((None, 1), (Noise(5), 6), (Noise(0), 6))
        )
        table.rows.append((peer, *(f"{estimate.value:.1f}" for estimate in found)))
    return table


if __name__ == "__main__":
    run(__doc__, Bench, commands, grid)
