"""A talker's profile from a few sentences with known words."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from lipwise.acoustic.search import align
from lipwise.adaptation.talker import Talker
from lipwise.errors import GrammarError, MediaError, TrainingError
from lipwise.final.adapting import learn
from lipwise.language.grammar.sources import Grammar
from lipwise.model.profile import Profile
from lipwise.options import Options
from lipwise.recognizer import Recognizer, engine_of
from lipwise.speaker.faces import score_clip
from lipwise.training.manifest import Clip
from lipwise.training.noise import add_noise
from lipwise.training.observations import Observed, observe
from lipwise.training.workers import Workers
from lipwise.units import Samples

# All set by hand.
_NOISY_COPIES = (8.0, 2.0)  # SNRs in dB: the voice is also adapted to as it sounds in babble
_BABBLE_VOICES = 16
_WORST_FIT = -2.5  # log-likelihood a frame behind the phone loop, beyond which the text is not what was said


def enrol(
    recognizer: Recognizer,
    clips: Sequence[Clip],
    workers: Workers,
    warn: Callable[[str], None],
    cache: Path | None = None,
) -> Profile:
    if len(talkers := sorted({clip.talker for clip in clips if clip.talker})) > 1:
        raise TrainingError(
            f"A profile is of one talker, but the manifest has {len(talkers)}: {', '.join(talkers[:5])}."
        )
    engine = engine_of(recognizer)
    model = engine.model
    usable: list[tuple[Clip, Observed]] = []
    for done, clip in enumerate(clips, 1):
        try:
            if not clip.words:
                raise MediaError(f"{clip.media}: it has no text.")
            usable.append((clip, observe(clip.media, bool(model.video_streams), cache)))
        except MediaError as error:
            warn(f"Skipped {error}")
        workers.progress("Reading the clips", done, len(clips))
    babble = _babble([observed.samples for _, observed in usable])
    talker, voice = Talker(), model.live_streams[0]
    for number, (clip, observed) in enumerate(usable):
        try:
            scorer = engine.scorer(
                Grammar.from_phrases([" ".join(clip.words)], name=str(clip.media)), Options()
            )
        except GrammarError as error:
            warn(f"Skipped {error}")
            continue
        config, compiled = scorer.config, scorer.config.compiled
        scored = score_clip(scorer, observed.samples, observed.lips)
        words, block = (
            [arc.word for arc in compiled.grammar.graph.arcs],
            scored.without_video(config).block(scorer),
        )
        block = scorer.with_garbage(block, scorer.evidence(block), scored.snr, strict=True)
        alignment = align(compiled.sentence(words, model.audio_streams, 0), block)
        phone_loop_alignment = align(compiled.phone_loop(model.audio_streams), block)
        if (
            alignment is None
            or phone_loop_alignment is None
            or (alignment.scores - phone_loop_alignment.scores).sum() < _WORST_FIT * alignment.speech.sum()
        ):
            warn(f"Skipped {clip.media}: its sound does not match its text.")
            continue
        if model.video_streams and scored.speaker is None:
            warn(f"{clip.media}: no face was found, so it teaches only the voice.")
        noisy = [
            score_clip(scorer, add_noise(observed.samples, babble, snr, number)) for snr in _NOISY_COPIES
        ]
        examples = [(voice, copy) for copy in (scored, *noisy)]
        examples += [(stream, scored) for stream in model.video_streams if scored.speaker]
        for stream, copy in examples:
            talker = learn(config, copy, talker, stream, alignment, np.ones(len(block), np.float32))
    if voice not in talker.statistics:
        raise TrainingError(f"None of the {len(clips)} clips can be used, for the reasons given.")
    return talker.profile(model)


def _babble(voices: Sequence[Samples]) -> Samples:
    """Babble from the talker's own clips, backwards and at other pitches, since no noise ships."""
    joined, rng = np.concatenate([np.zeros(1, np.float32), *voices])[::-1], np.random.default_rng(0)
    places = np.arange(len(joined))
    layers = [
        np.interp((speed * places + rng.integers(len(joined))) % len(joined), places, joined)
        for speed in np.geomspace(0.8, 1.3, _BABBLE_VOICES)
    ]
    return np.sum(layers, axis=0).astype(np.float32)
