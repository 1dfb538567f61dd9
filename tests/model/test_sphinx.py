import shutil
import struct

import numpy as np
import pytest
from tests.conftest import ROOT

from lipwise import Grammar, GrammarError, ModelError, Options, Recognizer
from lipwise.model import sphinx_files
from lipwise.model.emissions import DiagonalMixtures, TiedMixtures
from lipwise.model.hmm import FIRST
from lipwise.model.sphinx import english_folder, read_sphinx

EXAMPLE = ROOT / "examples" / "synthetic.wav"
SENTENCE = "place green by s four soon"


def write_s3(path, header, values, order):
    numbers = struct.pack(f"{order}I{len(header) + 1}i", 0x11223344, *header, values.size)
    path.write_bytes(b"s3\nversion 1.0\nendhdr\n" + numbers + values.astype(f"{order}f4").tobytes())


@pytest.fixture(scope="module")
def english():
    return read_sphinx(english_folder())


def test_the_english_model_has_its_triphones(english):
    units, stream = english
    assert isinstance(stream.emissions, TiedMixtures)
    assert stream.emissions.weights.shape == (5126, 3, 128)
    t, uw, s, n = (units.index[phone] for phone in ("T", "UW", "S", "N"))
    after_s, after_n = units.in_context(t, s, uw, FIRST), units.in_context(t, n, uw, FIRST)
    assert after_s != after_n != units.ci_states[t]
    assert set(stream.emissions.codebooks[[*after_s, *after_n]]) == {t}


def test_a_sphinx_folder_with_its_lexicon_is_a_model():
    recognizer = Recognizer(english_folder().parent, "grid", options=Options(reject_below=0))
    assert recognizer.transcribe(EXAMPLE).text == SENTENCE


@pytest.mark.parametrize("order", "<>")
def test_a_continuous_model_with_other_phones_and_a_text_definition(english, tmp_path, order):
    """One Gaussian a state, from the English base phones under other names."""
    units, stream = english
    senone, count = stream.emissions, len(units.names)
    weights = senone.weights[: 3 * count] / senone.weights[: 3 * count].sum(axis=2, keepdims=True)
    books = senone.codebooks[: 3 * count]
    means = np.einsum("spk,spkd->spd", weights, senone.means[books])
    variances = (
        np.einsum("spk,spkd->spd", weights, senone.variances[books] + senone.means[books] ** 2) - means**2
    )
    write_s3(tmp_path / "means", (3 * count, 1, 1, 39), means, order)
    write_s3(tmp_path / "variances", (3 * count, 1, 1, 39), variances, order)
    write_s3(tmp_path / "mixture_weights", (3 * count, 1, 1), np.full(3 * count, 7.0), order)
    write_s3(tmp_path / "feature_transform", (1, 39, 39), np.eye(39), order)
    write_s3(tmp_path / "transition_matrices", (1, 3, 4), 3 * np.eye(3, 4) + np.eye(3, 4, 1), order)
    names = [name if name == "SIL" else f"{name.lower()}ß" for name in units.names]
    rows = [f"{name} - - - n/a 0 {3 * n} {3 * n + 1} {3 * n + 2} N" for n, name in enumerate(names)]
    (tmp_path / "mdef").write_text(
        "\n".join(["0.3", f"{count} n_base", "#base lft rt", *rows, "sß SIL uwß b n/a 0 1 2 3 N"]), "utf-8"
    )
    shutil.copy(english_folder() / "feat.params", tmp_path)
    words = "platz pß lß eyß sß\ngrün gß rß iyß nß\nbei bß ayß\nes ehß sß\n"
    words += "vier fß aoß rß\nbald sß uwß nß\nnein nß ayß nß\n"
    (tmp_path / "words.dic").write_text(words, "utf-8")

    read_units, read_stream = read_sphinx(tmp_path)
    assert isinstance(read_stream.emissions, DiagonalMixtures)
    assert read_stream.stay == pytest.approx(0.75)
    assert read_units.in_context(*(read_units.index[name] for name in ("sß", "SIL", "uwß")), FIRST) == (
        1,
        2,
        3,
    )
    grammar = Grammar.from_phrases(
        ["platz grün bei es vier bald", "nein grün bei nein vier es", "bald vier nein"]
    )
    heard = Recognizer(tmp_path, grammar, options=Options(reject_below=0)).transcribe(EXAMPLE)
    assert heard.text == "platz grün bei es vier bald"


@pytest.mark.parametrize("name", ["mdef", "means", "variances", "sendump", "transition_matrices"])
def test_a_truncated_file_is_named(tmp_path, name):
    for path in english_folder().iterdir():
        (tmp_path / path.name).write_bytes(path.read_bytes()[: 1500 if path.name == name else None])
    with pytest.raises(ModelError, match=f"{name}: this Sphinx file cannot be used: it is cut short"):
        read_sphinx(tmp_path)


def test_unsupported_features_are_named(tmp_path):
    shutil.copytree(english_folder(), tmp_path, dirs_exist_ok=True)
    (tmp_path / "feat.params").write_text("-feat s2_4x\n")
    with pytest.raises(ModelError, match="-feat must be one of 1s_c_d_dd"):
        read_sphinx(tmp_path)


def test_byte_weights_decode_to_distributions():
    weights = sphinx_files.read_sendump(english_folder() / "sendump", 3)
    np.testing.assert_allclose(weights.sum(axis=2), 0.95, atol=0.05)  # the bytes round down


def test_a_setting_that_cannot_be_followed_gets_a_warning(tmp_path, caplog):
    shutil.copytree(english_folder(), tmp_path, dirs_exist_ok=True)
    read_sphinx(tmp_path)
    assert not caplog.messages
    with (tmp_path / "feat.params").open("a") as file:
        file.write("-wlen 0.04\n-warp_params 1.1\n")
    read_sphinx(tmp_path)
    assert ["-warp_params 1.1, -wlen 0.04" in message for message in caplog.messages] == [True]


def test_a_bad_line_of_the_models_own_dictionary_blocks_nothing(tmp_path, caplog):
    shutil.copytree(english_folder(), tmp_path / "model")
    (tmp_path / "model" / "own.dict").write_text("yes Y EH S\nodd AA QQ\nbare\n")
    (added := tmp_path / "added.dict").write_text("no N OW\n")
    assert Recognizer(tmp_path / "model", lexicon=added).prepare(Grammar.from_phrases(["yes", "no"])) == ()
    assert ["own.dict:2" in message and message.endswith("2.") for message in caplog.messages] == [True]
    added.write_text("no N QQ\n")
    with pytest.raises(GrammarError, match=r"added\.dict:1"):
        Recognizer(tmp_path / "model", lexicon=added)
