"""The WFST decoder as a user meets it."""

import re

import kaldifst
import pytest
from tests.service.harness import SAID, SENTENCE
from typer.testing import CliRunner

from lipwise import Options, Recognizer
from lipwise.media.recording import read_audio
from lipwise.training.manifest import read_manifest
from lipwise_service.cli import build_app


@pytest.fixture(scope="module")
def recognizer():
    return Recognizer(grammar="grid")


def test_partials_times_and_alternatives(recognizer):
    options = Options(decoder="wfst", streams="audio", alternatives=3, beam=150)
    with recognizer.listen(options=options) as listener:
        results = listener.add_audio(read_audio(SENTENCE)) + listener.finish()
    (final,) = [result for result in results if result.is_final and result.text]
    (expected,) = recognizer.transcribe(SENTENCE, options=Options(streams="audio", beam=150)).utterances
    assert final.text == SAID
    assert [(w.start, w.end) for w in final.words] == [(w.start, w.end) for w in expected.words]
    assert len({alternative.text for alternative in final.alternatives}) == 3
    assert len({r.text for r in results if not r.is_final and r.text and SAID.startswith(r.text)}) > 1


def test_real_clips_with_lips(data):
    recognizer = Recognizer("grid-s1")
    for clip in read_manifest(data / "grid/s1-dev.jsonl")[:2]:
        token, wfst = (
            recognizer.transcribe(clip.media, options=Options(decoder=d)) for d in ("token", "wfst")
        )
        assert wfst.text == token.text != ""
        assert wfst.utterances[0].face_seen


def test_the_network_is_saved_and_drawn(tmp_path):
    (grammar := tmp_path / "g.jsgf").write_text('#JSGF V1.0; grammar g; public <s> = yes | no | "R&D";')
    saved, drawn = tmp_path / "new" / "g.fst", tmp_path / "g.dot"
    arguments = ["network", "--grammar", grammar, "--streams", "audio", "--out", saved, "--draw", drawn]
    done = CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)
    states, arcs = (int(n.replace(",", "")) for n in re.findall(r"([\d,]+) (?:states|arcs)", done.stdout))
    fst = kaldifst.StdVectorFst.read(str(saved))
    assert (fst.num_states, sum(map(fst.num_arcs, range(fst.num_states)))) == (states, arcs)
    assert [fst.output_symbols.find(n) for n in range(4)] == ["<eps>", "R&D", "no", "yes"]
    assert drawn.read_text().count(" -> ") == arcs
    assert "<eps>:yes" in drawn.read_text()
