"""Moonshine's decoder kernels, against plain NumPy and against the graph in Moonshine's own files."""

import numpy as np
import pytest
from benchmarks import stock_moonshine as stock
from scipy.special import expit, log_softmax, softmax
from tests.service.harness import ORDER

from lipwise.media.recording import read_audio
from lipwise.pretrained.moonshine.architecture import DIMENSIONS, HEAD_WIDTH, HEADS, ROTATED, START
from lipwise.pretrained.moonshine.decoder import ROOT, TokenTree, cross_caches, decoder_weights
from lipwise.pretrained.moonshine.tokenizer import to_ids
from lipwise.pretrained.names import DEFAULT


@pytest.fixture(scope="module")
def encoded():
    return stock.encode(read_audio(ORDER))


def plain_decoder(tokens, cross, frames):
    """The log probabilities after each token of one sentence."""
    weights = decoder_weights()

    def matrix(table, coding):
        return (table.transpose(1, 3, 0, 2).reshape(2 * table.shape[1], -1) - coding[1]) * coding[0]

    def normalised(x, gains):
        return (x - x.mean(1, keepdims=True)) / np.sqrt(x.var(1, keepdims=True) + 1e-5) * gains

    def heads(x):
        return x.reshape(len(x), HEADS, HEAD_WIDTH).transpose(1, 0, 2)

    def rotated(x):
        x = x.copy()
        turned = (x[..., :ROTATED:2] + 1j * x[..., 1:ROTATED:2]) * turns
        x[..., :ROTATED:2], x[..., 1:ROTATED:2] = turned.real, turned.imag
        return x

    def attended(queries, keys, values, mask=0):
        odds = softmax(queries @ keys.transpose(0, 2, 1) / HEAD_WIDTH**0.5 + mask, axis=2)
        return (odds @ values).transpose(1, 0, 2).reshape(-1, DIMENSIONS)

    vocabulary = matrix(weights.vocabulary, weights.vocabulary_coding)
    turns = np.exp(1j * np.outer(np.arange(len(tokens)), weights.speeds))
    x, future = vocabulary.T[tokens], np.triu(np.full((len(tokens),) * 2, -np.inf), 1)
    for layer, gains in enumerate(weights.gains):
        tables = *weights.squares[layer], weights.widening[layer], weights.narrowing[layer]
        query, key, value, mixed, cross_query, cross_mixed, widening, narrowing = map(
            matrix, tables, weights.codings[layer]
        )
        y = normalised(x, gains[0])
        x = x + attended(rotated(heads(y @ query)), rotated(heads(y @ key)), heads(y @ value), future) @ mixed
        keys, values = cross[layer, : 2 * DIMENSIONS * frames].reshape(2, DIMENSIONS, frames)
        y = heads(normalised(x, gains[1]) @ cross_query)
        x = x + attended(y, heads(keys.T), heads(values.T)) @ cross_mixed
        wide, gates = np.hsplit(normalised(x, gains[2]) @ widening + weights.widening_biases[layer], 2)
        x = x + (wide * gates * expit(gates)) @ narrowing + weights.narrowing_biases[layer]
    return log_softmax(normalised(x, weights.last_gains) @ vocabulary, axis=1)


def chain(cross, tokens):
    return TokenTree(cross).extend(tokens, range(ROOT, len(tokens) - 1))


@pytest.mark.parametrize(("frames", "count"), [(1, 1), (31, 3), (32, 6), (None, 37)])
def test_the_kernels_agree_with_plain_numpy(encoded, frames, count):
    tokens = [START, *to_ids("Two tickets to London, please. " * 6)][:count]
    cross = cross_caches(encoded[:frames])
    expected = plain_decoder(tokens, cross, len(encoded[:frames]))
    np.testing.assert_allclose(chain(cross, tokens), expected, atol=0.15)
    np.testing.assert_allclose(np.exp(chain(cross, tokens)), np.exp(expected), atol=0.005)


def test_it_follows_moonshines_own_graph_through_hypotheses_that_branch_swap_and_end(encoded):
    ours, theirs, tokens, nodes = TokenTree(cross_caches(encoded)), stock.Steps(encoded), [START], [ROOT]
    for parents, following in [([0], 3), ([0, 0, 0], 3), ([2, 0, 1], 2), ([0, 2], 2), ([0, 1], 1), ([1], 1)]:
        expected, first = theirs([[token] for token in tokens], parents), len(ours)
        found = ours.extend(tokens, [nodes[parent] for parent in parents])
        np.testing.assert_allclose(np.exp(found), np.exp(expected), atol=0.05)  # it rounds inputs to 8 bits
        tokens, nodes = np.argsort(-expected[0])[:following].tolist(), range(first, len(ours))


def test_a_node_is_the_same_whatever_is_computed_with_it(encoded):
    cross, tokens = cross_caches(encoded), [START, *to_ids("Two tickets to London")]
    tree = TokenTree(cross)
    single = [tree.extend([token, 99], [max(len(tree) - 2, ROOT)] * 2)[0] for token in tokens]
    np.testing.assert_array_equal(chain(cross, tokens), single)


def test_texts_that_take_several_passes_score_as_each_does_alone():
    (encoding,) = DEFAULT.encode([read_audio(ORDER)])
    texts = [
        f"{count} tickets to {town}, and back."
        for count in ("Two", "Ten")
        for town in ("Leeds", "York", "Hull")
    ]
    assert len({to_ids(text)[:end] for text in texts for end in range(20)}) > 32
    assert DEFAULT.score(encoding, texts) == [DEFAULT.score(encoding, [text])[0] for text in texts]
