"""Menus and forms on the wire, in the Python client, and in the server's folder."""

import json

import pytest
from tests.service.harness import ORDER, YES, audio, eventually, hush, of_type, pcm_of

from lipwise_client import ClientError, Item, Stream
from lipwise_service.gaps import tallies

PCM = pcm_of(ORDER) + hush(1.5)
FORM = """slots:
  destination: {values: [London, Leeds], required: true}
  count: {type: number, ask: "How many tickets?"}
  day: {type: date, required: true, ask: "On which day?"}
examples: ["{count} tickets to {destination}"]
"""
MENU = """name,group,for,choose,required
tea,drink
bun,food
small,size,drink,one,yes
large,size,drink,one,yes
"""
SLOTS, TODAY = {"count": "2", "destination": "London"}, "2026-03-04"


def test_a_final_has_its_question_and_the_context_to_resume_from(server):
    typed = {"type": "text", "text": "tomorrow"}
    bad = {"type": "context", "asked": ["when"]}
    replies = server.talk(audio(PCM), bad, typed, grammar=FORM, context={"today": TODAY})
    final, (error,), (understood,) = (
        of_type(replies, "final")[0],
        *(of_type(replies, kind) for kind in ("error", "understood")),
    )
    assert (final["slots"], final["question"]["text"]) == (SLOTS, "On which day?")
    assert final["context"] == {"filled": SLOTS, "asked": ["day"], "today": TODAY}
    assert (error["code"], error["fatal"]) == ("bad_option", False)
    assert (understood["slots"], understood["question"]) == ({"day": "2026-03-05"}, None)


def test_uploads_and_realtime_take_a_context(server):
    context = {"filled": {"day": TODAY}}
    answer = server.upload(ORDER, grammar=FORM, context=json.dumps(context)).json()
    assert (answer["slots"], answer["question"], answer["items"]) == (SLOTS, None, [])
    assert (
        server.upload(ORDER, grammar=MENU, context='{"cart": [{"name": "ale"}]}').json()["error"]["param"]
        == "context"
    )
    with server.wire("/v1/realtime") as wire:
        extension = {"grammar": MENU, "context": {"cart": [{"name": "bun"}]}}
        wire.send({"type": "session.update", "session": {"lipwise": extension}})
        wire.send(
            {"type": "input_audio_buffer.append", "audio": "AAAA" * 4000},
            {"type": "input_audio_buffer.commit"},
        )
        completed = wire.until(lambda event: event["type"].endswith(".completed"))[-1]["lipwise"]
    assert ([item["name"] for item in completed["items"]], completed["retracts"]) == (["bun"], False)


def test_the_cart_outlives_a_lost_connection(serve):
    server = serve()
    with Stream(server.url, grammar=MENU) as stream:
        stream.set_context(cart=[Item("bun", 2)])
        assert stream.understand("and a tea").question.choices == ("small", "large")
        cart = stream.understand("large").items
        assert [(item.name, item.quantity, item.options) for item in cart] == [
            ("bun", 2, ()),
            ("tea", 1, ("large",)),
        ]
        with pytest.raises(ClientError, match="ale"):
            stream.set_context(cart=[{"name": "ale"}])
        stream.set_context(asked="answer")
        server.cut()
        eventually(lambda: stream.state == "reconnecting")
        (final,) = (
            result
            for result in stream.add_audio(pcm_of(YES)) + stream.finish()
            if result.is_final and result.text
        )
    assert (final.slots, final.items) == ({"answer": "yes"}, cart)


def test_the_folder_is_reloaded_between_orders_and_keeps_a_sound_version(serve, tmp_path, monkeypatch):
    monkeypatch.setattr("lipwise_service.server.grammar_folder._POLL", 0.02)
    (menu := tmp_path / "cafe.csv").write_text(MENU)
    (tmp_path / "rail.yaml").write_text("slots: {to: {values: places.csv}}")
    (tmp_path / "places.csv").write_text("York\n")
    (tmp_path / "broken.yaml").write_text("slots: 3")
    server = serve(grammars=tmp_path)

    def items():
        return [item["name"] for item in server.request("GET", "/v1/grammars/cafe").json()["items"]]

    assert [entry["name"] for entry in server.request("GET", "/v1/grammars").json()["named"]] == [
        "rail",
        "cafe",
    ]
    assert server.upload(YES, grammar="broken").json()["error"]["message"].startswith("broken.yaml:1:8: ")
    assert "folder has broken, rail, cafe" in server.upload(YES, grammar="caff").json()["error"]["message"]
    with server.wire() as wire:
        wire.start(grammar="cafe", context={"cart": [{"name": "bun"}]})
        menu.write_text(MENU.replace("bun", "scone"))
        eventually(lambda: items() == ["tea", "scone"])
        wire.send({"type": "text", "text": "two more buns"}, {"type": "context", "cart": []})
        wire.send({"type": "text", "text": "a scone"})
        replies = wire.until(lambda reply: reply.get("count") == 3)
    kinds = [
        (reply["type"], [item["name"] for item in reply.get("items", ())])
        for reply in replies
        if reply["type"] != "ack"
    ]
    assert kinds == [("understood", ["bun"]), ("reloaded", []), ("understood", ["scone"])]

    menu.write_text(MENU + "huge,size,nowhere,one\n")
    eventually(lambda: server.worker.service.folder.named["cafe"].fault)
    with server.wire() as wire:
        assert "The version before is in use. cafe.csv: row 6" in wire.start(grammar="cafe")["warnings"][-1]
    assert items() == ["tea", "scone"]


def test_only_gaps_are_logged_and_only_as_text(serve, tmp_path):
    server = serve(gap_log=(log := tmp_path / "gaps.jsonl"))
    server.talk(audio(PCM), grammar=FORM)
    assert not log.exists()
    server.talk(audio(PCM), grammar=FORM.replace("London", "Penzance"))
    assert json.loads(log.read_text()).keys() == {"version", "day", "grammar", "kind", "words", "text"}
    assert [tally.gap[1:] for tally in tallies([log])[0]] == [("unknown", "london")]


def test_a_posted_grammar_comes_back_as_text_or_with_its_fault(server):
    def post(content):
        return server.request("POST", "/v1/grammars", content=content)

    assert "large" in post(MENU.replace(",", ";").encode("utf-16")).json()["source"]
    faults = [post(content) for content in (b"public <a> = <b>;", b"", b"a" * 600_000)]
    assert [fault.status_code for fault in faults] == [400, 400, 413]
    assert "<b> is not defined" in faults[0].json()["error"]["message"]
