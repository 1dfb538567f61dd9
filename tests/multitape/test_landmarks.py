from itertools import combinations

import numpy as np
import pytest

from lipwise.features.audio.acoustic_landmarks import LONGEST_SEGMENT, WIDEST_GAP, LandmarkDetector
from lipwise.model.hmm import Units
from lipwise.model.tapes import LANDMARK_WINDOWS
from lipwise.training.phone_marks import choose_landmarks

CHANGES = [17, 30, 51, 59]


def steps():
    """Synthetic cepstra that jump at `CHANGES`, and their variances."""
    rng = np.random.default_rng(0)
    levels = rng.normal(0, 5, (5, 39))[np.searchsorted(CHANGES, np.arange(130), "right")]
    return (levels + rng.normal(0, 0.1, levels.shape)).astype(np.float32), rng.random((130, 39), np.float32)


def measured(cuts):
    marker, (cepstra, variances), parts = LandmarkDetector(), steps(), []
    for number, rows in enumerate(np.split(np.arange(130), cuts)):
        marker.push((cepstra[rows], variances[rows]), final=number == len(cuts))
        marks, spans = marker.spans(0).starts, marker.spans(LONGEST_SEGMENT)
        features = (*marker.landmarks(marks), *marker.segments(spans.starts, spans.stops))
        parts.append((marks, spans.starts, spans.stops, *features))
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def test_every_change_is_a_landmark_and_every_short_span_a_segment():
    marks, starts, stops, *_ = measured([])
    nodes = [*marks, 130]
    assert {0, *CHANGES} < set(marks)
    assert np.diff(nodes).max() <= WIDEST_GAP
    assert len(marks) < 130 / 2
    assert set(zip(starts, stops, strict=True)) == {
        (a, b) for a, b in combinations(nodes, 2) if b - a <= LONGEST_SEGMENT
    }


def test_features_are_averages_of_the_cepstra():
    marks, starts, stops, landmarks, spreads, segments, _ = measured([])
    for values, got in zip(steps(), (landmarks, spreads), strict=True):
        padded = np.pad(values[:, :13], ((10, 10), (0, 0)), "edge")
        plain = [
            [padded[10 + at + a : 10 + at + b].mean(axis=0) for a, b in LANDMARK_WINDOWS] for at in marks
        ]
        np.testing.assert_allclose(got, np.reshape(plain, got.shape), atol=1e-4)
    (row,) = segments[(starts == 30) & (stops == 51)]
    np.testing.assert_allclose(
        row[39:78], steps()[0][30:51, :13].reshape(3, 7, 13).mean(axis=1).ravel(), atol=1e-4
    )
    assert row[-1] == pytest.approx(np.log(21))


@pytest.mark.parametrize(
    "cuts", [range(1, 130), [0, 0, 5, 64, 130], [32, 64, 96, 128]], ids=["ones", "empty", "blocks"]
)
def test_cutting_the_input_changes_nothing(cuts):
    for pieces, whole in zip(measured(list(cuts)), measured([]), strict=True):
        np.testing.assert_allclose(pieces, whole, atol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_phones_begin_at_the_best_landmarks(seed):
    enter, stay = np.random.default_rng(seed).normal(size=(2, 4, 9))

    def score(firsts):
        ends = [*firsts[1:], 9]
        return sum(enter[n, at] + stay[n, at + 1 : ends[n]].sum() for n, at in enumerate(firsts))

    assert tuple(choose_landmarks(enter, stay)) == max(
        ((0, *c) for c in combinations(range(1, 9), 3)), key=score
    )


def test_whole_words_are_cut_into_phones():
    units = Units(("silence", "a", "word"), np.array([5, 1, 8], np.int32), 0)
    assert units.phones.tolist() == [0, 0, 0, 0, 0, 1, 2, 2, 2, 3, 3, 3, 4, 4]
