"""Seeded fuzzing: nothing that a caller sends gives a 500, a crash or a hang."""

import base64
import json
import random
import struct

import schemathesis
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)
from tests.service.harness import SENTENCE, audio, hush, image

from lipwise_service.errors import ApiError
from lipwise_service.routes import realtime_events
from lipwise_service.routes.messages import Start, parse_binary, parse_text
from lipwise_service.routes.request_options import RequestOptions

POSITIVE = schemathesis.GenerationMode.POSITIVE
SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=8)
VALUES = st.recursive(SCALARS, lambda inner: st.lists(inner, max_size=3), max_leaves=4)


def objects(names, values=VALUES):
    return st.dictionaries(st.sampled_from(sorted(names)), values, max_size=2)


COMMANDS = st.builds(
    lambda kind, fields: json.dumps({"type": kind} | fields),
    st.sampled_from(["start", "grammar", "flush"]),
    objects(
        {*Start.model_fields, "end_of_container"}, VALUES | objects(RequestOptions.model_fields, SCALARS)
    ),
)
CONFIGS = objects(["sample_rate", "words", "max_alternatives", "phrase_list"]).map(
    lambda config: json.dumps({"config": config})
)
HEADS = st.sampled_from(
    [b"", b"RIFF\0\0\0\0WAVE", b"\x1aE\xdf\xa3", b"OggS", b"fLaC", b"\xff\xd8", hush(0.4)]
)
PAYLOADS = st.builds(bytes.__add__, HEADS, st.binary(max_size=60))
TIMES = st.floats() | st.floats(0, 20)
BINARY = st.builds(audio, PAYLOADS, TIMES) | st.builds(image, PAYLOADS, TIMES) | st.binary(max_size=12)
NONSENSE = st.text(max_size=20) | st.sampled_from(["[" * 50_000, '{"type": ' + "9" * 9000 + "}"])


@settings(max_examples=300)
@given(COMMANDS | NONSENSE | BINARY)
def test_a_message_parses_or_is_refused_with_a_reason(message):
    try:
        parsed = parse_text(message) if isinstance(message, str) else parse_binary(message)
    except ApiError as api_error:
        assert api_error.code == "bad_message"
        assert 0 < len(api_error.close_reason.encode()) <= 123
    else:
        if isinstance(message, str):
            assert parsed.type == json.loads(message)["type"]
        elif parsed.time is not None:
            assert struct.pack("<Bd", parsed.kind, parsed.time) + parsed.payload == message


def converse(server, path, messages):
    with server.wire(path) as wire:
        try:
            wire.send(*messages)
        except Exception:  # the server may rightly have closed already
            assert wire.socket.protocol.close_rcvd is not None
        wire.rest()
    assert wire.code in (1000, 1007, 1008), wire.reason


@settings(max_examples=80)
@given(st.lists(COMMANDS | NONSENSE | BINARY | BINARY, max_size=6), st.booleans())
def test_any_stream_ends_in_good_order(server, messages, started):
    converse(server, "/v1/stream", [*[{"type": "start"}] * started, *messages, {"type": "end"}])


@given(st.lists(CONFIGS | NONSENSE | PAYLOADS | st.just('{"reset": 1}'), max_size=5))
def test_any_vosk_conversation_ends_in_good_order(server, messages):
    converse(server, "/vosk", [*messages, {"eof": 1}])


ENCODED = PAYLOADS.map(lambda data: base64.b64encode(data).decode()) | VALUES
INPUTS = objects(
    [*realtime_events.Input.model_fields, "noise_reduction"],
    VALUES
    | objects(
        ["type", "rate", "prompt", "keywords", "silence_duration_ms"],
        VALUES | st.sampled_from(["audio/pcm", "audio/pcmu", "server_vad", 8000]),
    ),
)
SESSIONS = st.fixed_dictionaries(
    {},
    optional={
        "audio": st.fixed_dictionaries({"input": INPUTS}),
        "lipwise": objects(["grammar", "options"], VALUES | objects(RequestOptions.model_fields, SCALARS)),
        "input_audio_format": SCALARS,
    },
)
EVENTS = st.one_of(
    st.fixed_dictionaries({"type": st.just(kind)} | fields, optional={"event_id": SCALARS})
    for kind, fields in {
        "session.update": {"session": SESSIONS | VALUES},
        "input_audio_buffer.append": {"audio": ENCODED},
        "input_audio_buffer.commit": {},
        "input_audio_buffer.clear": {},
        realtime_events.FRAME: {"image": ENCODED, "time_ms": SCALARS},
    }.items()
)


@settings(max_examples=300)
@given(EVENTS | VALUES)
def test_a_realtime_event_parses_or_is_refused_with_a_reason(fields):
    try:
        event = realtime_events.parse_event(fields)
    except ApiError as api_error:
        assert api_error.code == "bad_message"
    else:
        assert event.type == fields["type"]
        if isinstance(event, realtime_events.Update):
            once = realtime_events.SessionConfig().updated(event.session)
            assert once.updated(event.session) == once


@settings(max_examples=100)
@given(st.lists(EVENTS | EVENTS | NONSENSE, max_size=6))
def test_any_realtime_session_ends_in_good_order(server, messages):
    converse(server, "/v1/realtime", [*messages, b"binary ends it"])
    assert not server.metric("lipwise_connections_total", outcome="internal")


FIELD_NAMES = st.builds(
    lambda name, keys: name + "".join(f"[{key}]" for key in keys),
    st.sampled_from(["options", "grammar", "keywords", "file", "prompt", ""]),
    st.lists(st.sampled_from(["", "0", "boost", "alternatives", "streams", "]"]), max_size=3),
)
FIELDS = st.lists(st.tuples(FIELD_NAMES, st.text(max_size=4) | SCALARS.map(json.dumps)), max_size=4)


@settings(max_examples=100)
@given(FIELDS)
def test_any_bracketed_fields_are_read_or_refused(server, fields):
    parts = [
        ("file", ("clip", SENTENCE.read_bytes()[:999])),
        *((name, (None, text)) for name, text in fields),
    ]
    assert server.request("POST", "/v1/audio/transcriptions", files=parts).status_code in (200, 400)


def test_damaged_forms(server):
    fields = [
        b'name="grammar"\r\n\r\nyesno',
        b'name="file"; filename="a"\r\n\r\n' + SENTENCE.read_bytes()[:99],
    ]
    form = (
        b"".join(b"--b\r\nContent-Disposition: form-data; " + field + b"\r\n" for field in fields)
        + b"--b--\r\n"
    )
    rng, statuses = random.Random(0), set()
    for _ in range(80):
        body = bytearray(form[: rng.choice([len(form), len(form), rng.randrange(1, len(form))])])
        for _ in range(rng.randrange(3)):
            body[rng.randrange(len(body))] = rng.randrange(256)
        kind = "multipart/form-data" + rng.choice(["; boundary=b"] * 5 + ["", "; boundary=b; charset=what"])
        response = server.request(
            "POST", "/v1/audio/transcriptions", content=bytes(body), headers={"Content-Type": kind}
        )
        statuses.add(response.status_code)
    assert statuses == {200, 400}


def test_the_rest_routes_keep_to_their_schema(server):
    schema = schemathesis.openapi.from_url(f"{server.url}/openapi.json")
    checks = [
        not_a_server_error,
        status_code_conformance,
        content_type_conformance,
        response_schema_conformance,
    ]
    seen = set()

    @settings(max_examples=100, suppress_health_check=list(HealthCheck))
    @given(st.data())
    def run(operation, data):
        mode = data.draw(st.sampled_from(schemathesis.GenerationMode if operation.body else [POSITIVE]))
        case = data.draw(operation.as_strategy(generation_mode=mode))
        if isinstance(case.body, dict) and data.draw(st.booleans()):
            case.body["file"] = SENTENCE.read_bytes()[:999]  # so that the other fields are reached
        if "name" in (case.path_parameters or ()) and data.draw(st.booleans()):
            case.path_parameters["name"] = "tickets"
        seen.add((operation.path, case.call_and_validate(checks=checks).status_code))

    for operation in schema.get_all_operations():
        run(operation.ok())
    assert seen >= {("/v1/audio/transcriptions", 400), *((path, 200) for path in schema.raw_schema["paths"])}
