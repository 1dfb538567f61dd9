"""CMU Sphinx's binary n-gram format: a bit-packed trie of reversed n-grams with quantised weights."""

import math

import numpy as np
from numpy.typing import NDArray

from lipwise.errors import GrammarError
from lipwise.language.limits import MAX_NGRAMS, MAX_ORDER
from lipwise.language.ngram.ngrams import Ngrams, Table
from lipwise.model.emissions import require

MAGIC = b"Trie Language Model"

_NATS = np.float32(math.log(1.0001))  # Sphinx's logarithms have this base
_CODE_BITS = 16
_UNIGRAM = np.dtype([("weight", "<f4"), ("backoff", "<f4"), ("children", "<u4")])


def read_trie(data: bytes, name: str) -> Ngrams:
    try:
        return _read(_Cursor(data))
    except (ValueError, IndexError) as error:
        raise GrammarError(f"{name}: this Sphinx language model is damaged: {error}.") from error


class _Cursor:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, len(MAGIC)

    def take(self, kind: np.dtype | str, count: int) -> np.ndarray:
        start, self._at = self._at, self._at + np.dtype(kind).itemsize * count
        require(self._at <= len(self._data), "it is cut short")
        return np.frombuffer(self._data, kind, count, start)


def _read(cursor: _Cursor) -> Ngrams:
    order = int(cursor.take("u1", 1)[0])
    require(1 <= order <= MAX_ORDER, f"its order is {order}")
    counts = cursor.take("<u4", order).tolist()
    require(counts[0] > 0 and sum(counts) <= MAX_NGRAMS, f"it has no words, or over {MAX_NGRAMS:,} n-grams")
    cursor.take("<u4", int(order > 1))  # once the kind of quantisation
    # Each middle order has a table of weights and one of back-offs. The highest has weights only.
    codes = [cursor.take("<f4", 1 << _CODE_BITS) for _ in range(2 * order - 3)]
    unigrams = cursor.take(_UNIGRAM, counts[0] + 1)
    grams = np.arange(counts[0], dtype=np.int32)[:, None]
    tables = [_table(grams, unigrams["weight"][:-1], unigrams["backoff"][:-1])]
    children, word_bits = unigrams["children"].astype(np.int32), counts[0].bit_length()
    for level in range(1, order):
        last = level == order - 1
        widths = [word_bits, _CODE_BITS] + ([] if last else [_CODE_BITS, counts[level + 1].bit_length()])
        packed = cursor.take("u1", ((counts[level] + 1) * sum(widths) + 7) // 8 + 8)
        sizes = np.diff(children.astype(np.int64))
        require(children[0] == 0 and (sizes >= 0).all() and children[-1] <= counts[level], "a bad pointer")
        earlier, *fields = _unpack(packed, widths, int(children[-1]) + 1)
        require((earlier[:-1] < counts[0]).all(), "an n-gram has an unknown word")
        grams = np.column_stack([earlier[:-1], np.repeat(grams, sizes.astype(np.int64), axis=0)])
        if last:
            tables.append(_table(grams, codes[-1][fields[0][:-1]], np.zeros(len(grams), np.float32)))
        else:
            backoffs, weights, children = fields
            tables.append(
                _table(grams, codes[2 * level - 2][weights[:-1]], codes[2 * level - 1][backoffs[:-1]])
            )
    words = cursor.take("u1", int(cursor.take("<u4", 1)[0])).tobytes().decode().split("\0")[:-1]
    require(len(words) == counts[0], "its word list does not match its unigrams")
    return Ngrams(words, tables)


def _table(grams: np.ndarray, weights: np.ndarray, backoffs: np.ndarray) -> Table:
    require(np.isfinite(weights).all() and np.isfinite(backoffs).all(), "a weight is not a number")
    return Table(grams, weights * _NATS, backoffs * _NATS)


def _unpack(packed: NDArray[np.uint8], widths: list[int], count: int) -> list[NDArray[np.int32]]:
    """The fields of `count` records, which follow each other without padding, lowest bit first."""
    windows = np.ndarray((len(packed) - 7,), "<i8", packed, strides=(1,))  # eight bytes from each byte
    bits, fields = np.arange(count, dtype=np.int64) * sum(widths), []
    for width in widths:
        fields.append(((windows[bits >> 3] >> (bits & 7)) & ((1 << width) - 1)).astype(np.int32))
        bits += width
    return fields
