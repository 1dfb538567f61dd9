"""A large language model is prepared once, and a cache that fails costs only time."""

import gzip
import logging
import os

import numpy as np
import pytest
from tests.wfst.toys import LEXICON, WORDS, toy_model

from lipwise import Grammar, GrammarError
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.language.ngram.arpa import arpa_lines
from lipwise.language.ngram.kneser_ney import estimate
from lipwise.language.ngram.language_model import LanguageModel
from lipwise.search.lextree import disk_cache
from lipwise.search.lextree.lexicon_lm import lexicon_lm

UNITS = toy_model(np.random.default_rng(0)).units
ARPA = "".join(arpa_lines(estimate([WORDS, [*WORDS[::-1], "unsayable"]])))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("LIPWISE_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def prepare(folder, tmp_path, caplog):
    """Gives whether the model had to be built, and its content."""
    caplog.set_level(logging.INFO, "lipwise.progress")

    def run(text=ARPA, lexicon=LEXICON):
        (path := tmp_path / "m.arpa.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
        caplog.clear()
        model = lexicon_lm(LanguageModel("m", path), lexicon, UNITS)
        return "(1 of 5)" in caplog.text, (
            [array.tolist() for array in model.tree],
            model.words,
            model.warnings,
        )

    return run


def test_it_is_built_once_for_each_model_and_lexicon(prepare):
    built, content = prepare()
    assert built
    assert content[2] == ('m: left out for want of a pronunciation: "unsayable".',)
    assert prepare() == (False, content)
    assert prepare(ARPA.replace("unsayable", "other"))[0]
    assert prepare(lexicon=LEXICON.extended(Lexicon.parse("o l")))[0]


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:-9] + b"\x55" + b[-8:]])
def test_a_damaged_file_is_built_again(prepare, folder, damage):
    content = prepare()[1]
    (path,) = folder.glob("*.lipwise-cache")
    path.write_bytes(damage(path.read_bytes()))
    assert prepare() == (True, content)
    assert prepare() == (False, content)


def test_a_folder_that_cannot_be_written(prepare, folder, caplog):
    folder.write_text("a file is in the way, which stops even root")
    assert prepare()[0]
    assert "LIPWISE_CACHE_DIR" in caplog.text


def test_only_a_few_files_are_kept(folder):
    for number in range(7):
        disk_cache.store(str(number), number, [np.arange(3, dtype=np.int32)])
        os.utime(next(folder.glob(f"{number}.*")), (number, number))
    assert [disk_cache.fetch(str(number)) is not None for number in range(7)] == [False] * 3 + [True] * 4


def test_a_text_is_never_stored(folder):
    assert lexicon_lm(Grammar.parse(ARPA).model, LEXICON, UNITS).words
    assert not folder.exists()


def test_a_model_of_other_words_is_refused():
    with pytest.raises(GrammarError, match='cannot say "hello"'):
        lexicon_lm(Grammar.parse("".join(arpa_lines(estimate([["hello"]])))).model, LEXICON, UNITS)
