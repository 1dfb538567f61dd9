"""Several microphones, in a simulated space without walls."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly
from tests.service.harness import ORDER, ORDERED

from lipwise import OptionError, Options, Transcript
from lipwise.evaluation.replay import replay
from lipwise.media.recording import read_audio
from lipwise.media.samples import AudioConverter
from lipwise.speaker import steering
from lipwise.speaker.beamforming import OuterProducts
from lipwise.speaker.dereverberation import dereverberated
from lipwise.speaker.mask_doubt import with_mask_doubt
from lipwise.speaker.steering import WRONG_GEOMETRY
from lipwise.streaming.microphones import Microphones
from lipwise.training.manifest import read_manifest

FOUR = (-0.06, -0.02, 0.02, 0.06)


def arriving(samples, bearing, level=0.05, places=FOUR):
    """With its own faint noise in each microphone."""
    early = np.array(places) * np.sin(np.radians(bearing)) / 343
    turns = np.exp(2j * np.pi * np.fft.rfftfreq(len(samples), 1 / 16_000)[:, None] * early)
    channels = np.fft.irfft(np.fft.rfft(samples)[:, None] * turns, len(samples), axis=0)
    noise = np.random.default_rng(abs(bearing)).standard_normal(channels.shape)
    return (level * (channels / samples.std() + 0.06 * noise)).astype(np.float32)


def heard(recognizer, channels, lips=(), grammar="tickets", **options):
    finals = replay(recognizer.listen(grammar=grammar, options=Options(**options)), channels, lips)
    return Transcript(tuple(final for final in finals if final.no_match != "no_speech"), 0)


def placed(lips, bearing):
    across = 0.5 + 0.5 * np.tan(np.radians(bearing)) / np.tan(np.radians(35))
    return [replace(frame, mouth=(across - 0.05, 0.6, 0.1, 0.05)) for frame in lips]


@pytest.fixture(scope="module")
def order():
    return np.pad(read_audio(ORDER), 8000)


@pytest.fixture(scope="module")
def talk(data):
    return read_audio(read_manifest(data / "librispeech/dev.jsonl")[20].media)[8000:]


def test_the_packed_products_are_those_of_plain_algebra():
    rng = np.random.default_rng(0)
    spectra, roots = (
        rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]
        for shape in ((5, 7, 3), (5, 2, 3, 3))
    )
    unit, matrices = (
        spectra / np.linalg.norm(spectra, axis=2, keepdims=True),
        roots @ roots.conj().swapaxes(2, 3),
    )
    outer, weights = OuterProducts(spectra), rng.random((5, 2, 7), np.float32)
    forms = np.einsum("ftm,fkmn,ftn->fkt", unit.conj(), matrices, unit).real
    np.testing.assert_allclose(outer.quadratic_forms(matrices), forms, rtol=1e-4)
    sums = np.einsum("fkt,ftm,ftn->fkmn", weights, unit, unit.conj())
    np.testing.assert_allclose(outer.sums(weights), sums, atol=1e-5)


def test_only_a_doubtful_mask_adds_to_the_variances(english, order, talk, monkeypatch):
    calls = []
    monkeypatch.setattr(steering, "with_mask_doubt", lambda *given: calls.append(given) or given[1])
    heard(english, arriving(order, 0) + arriving(talk[: len(order)], 50), microphones=FOUR)
    config, voice, mask, shift = calls[0]

    def added(mask):
        after = with_mask_doubt(config, voice, mask, shift).features
        pairs = ((after[stream][1], before) for stream, (_, before) in voice.features.items())
        return sum(float((new - old).mean()) for new, old in pairs if old is not None)

    assert 0 == added(mask.round()) < added(mask) < added(np.full_like(mask, 0.5))


def test_a_late_echo_is_taken_off():
    rng = np.random.default_rng(0)
    source = (
        rng.standard_normal((3, 200, 2), np.float32).view(np.complex64)
        * rng.random((200, 1), np.float32) ** 4
    )
    direct = np.repeat(source, 2, axis=2)
    echo = np.pad(source, ((0, 0), (1, 0), (0, 0)))[:, :-1] * np.array([0.6, -0.4j], np.complex64)
    assert np.std(dereverberated(direct + echo) - direct) < 0.2 * np.std(echo)


def test_channels_are_resampled_each_by_itself():
    channels = np.random.default_rng(0).standard_normal((9000, 3), np.float32) / 10

    def converted(audio, **settings):
        converter = AudioConverter(44_100, **settings)
        return np.concatenate([*map(converter.push, np.array_split(audio, 7)), converter.flush()])

    expected = np.column_stack([converted(column) for column in channels.T])
    np.testing.assert_allclose(converted(channels, unmixed=True), expected, atol=1e-6)


def test_the_live_beam_keeps_what_is_ahead_whatever_the_chunks(order):
    def beam(channels, pieces):
        microphones = Microphones(Options(microphones=FOUR), lambda _: None, [])
        return np.concatenate([*map(microphones.push, np.array_split(channels, pieces)), microphones.flush()])

    ahead, aside = arriving(order, 0), arriving(order, 60)
    np.testing.assert_array_equal(beam(ahead, 1), beam(ahead, 113))
    assert np.std(beam(ahead, 1) - ahead.mean(axis=1)) < 0.2 * ahead.std()
    assert beam(aside, 1).std() < 0.8 * aside.mean(axis=1).std()


def test_an_order_is_heard_beside_a_louder_voice(english, order, talk):
    channels = arriving(order, 10) + arriving(np.resize(talk, len(order)), -50, level=0.09)
    assert heard(english, channels).text != ORDERED
    steered = heard(english, channels, microphones=FOUR)
    assert steered.text == ORDERED
    assert next(final.bearing for final in steered.utterances if final.text) == pytest.approx(10, abs=5)
    faster = resample_poly(channels, 3, 1).astype(np.float32)
    listener = english.listen(48_000, grammar="tickets", options=Options(microphones=FOUR))
    assert ORDERED in [
        result.text for result in listener.add_audio(faster) + listener.finish() if result.is_final
    ]


@pytest.mark.parametrize("fault", ["identical", "dead", "call"])
def test_channels_that_are_not_microphones_are_averaged(english, order, talk, fault):
    other = {"identical": order, "dead": 0 * order, "call": np.resize(talk, len(order)) / 4}[fault]
    channels = np.column_stack([order, other])
    steered, mixed = (
        heard(english, channels, microphones=(-0.04, 0.04)),
        heard(english, channels.mean(axis=1)),
    )
    assert steered.text == mixed.text
    assert steered.utterances and all(final.bearing is None for final in steered.utterances)


def test_one_dead_microphone_of_four_is_left_out(english, order):
    (final,) = heard(english, arriving(order, -15) * [1, 0, 1, 1], microphones=FOUR).utterances
    assert (final.text, final.bearing) == (ORDERED, pytest.approx(-15, abs=3))


@pytest.mark.parametrize(("seen_at", "microphones"), [(20, FOUR), (30, FOUR), (-20, FOUR), (20, ())])
def test_the_face_says_which_of_two_voices_to_hear(english, clips, talk, seen_at, microphones):
    """Also with a bearing that is out, a mirrored camera, or no geometry."""
    ((clip, seen),) = clips("s4-dev", 1)
    channels = arriving(seen.samples, 20) + arriving(np.resize(talk, len(seen.samples)), -45, level=0.04)
    got = heard(english, channels, placed(seen.lips, seen_at), "grid", microphones=microphones)
    assert got.text == clip.text
    assert (WRONG_GEOMETRY in got.utterances[0].warnings) == (seen_at < 0)


def test_a_talker_who_walks_is_followed(english, clips):
    ((clip, seen),) = clips("s4-dev", 1)
    parts = np.array_split(np.arange(len(seen.samples)), 6)
    bearings = np.linspace(-25, 25, 6).astype(int)
    channels = np.concatenate(
        [arriving(seen.samples, b)[part] for b, part in zip(bearings, parts, strict=True)]
    )
    lips = [placed([frame], -30 + 20 * frame.time)[0] for frame in seen.lips]
    assert heard(english, channels, lips, "grid", microphones=FOUR).text == clip.text


def test_microphones_in_a_wrong_order_or_number_get_a_warning(english, order):
    (final,) = heard(english, arriving(order, 24), microphones=(0.06, -0.06, 0.02, -0.02)).utterances
    assert (final.text, final.warnings) == (ORDERED, (WRONG_GEOMETRY,))
    (final,) = heard(english, order, microphones=FOUR).utterances
    assert (final.text, final.warnings) == (
        ORDERED,
        ("The places of 4 microphones were ignored: the audio has one channel.",),
    )


@pytest.mark.parametrize(
    "places", [[0.1], [-4, 4], [0.02, 0.02], "-0.04,0.04", [0, float("nan")], [0.01 * n for n in range(9)]]
)
def test_impossible_places_are_refused(places):
    with pytest.raises(OptionError, match="microphones"):
        Options(microphones=places)
