"""Decoding here and recognising there: the work of `lipwise stream`."""

import json
import re
import ssl
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO

import cv2

import lipwise_client
from lipwise import (
    Alternative,
    Grammar,
    Item,
    LipwiseError,
    MediaError,
    OptionError,
    PassedOver,
    Question,
    Result,
    Transcript,
    Word,
)
from lipwise.media.channels import as_channels
from lipwise.media.devices import Capture, Input
from lipwise.media.network_camera import NetworkCamera
from lipwise.media.pieces import AudioChunk, Piece
from lipwise.media.recording import Recording
from lipwise.transcripts import assemble
from lipwise.units import HOP, MAX_MICROPHONES, SAMPLE_RATE, Image
from lipwise_service.captions import stable_display
from lipwise_service.cli.flags import OptionFlags
from lipwise_service.cli.output import complain, meaning_lines, say, show_progress
from lipwise_service.threads import limit_opencv_threads

_CHUNK = 10 * HOP


class Sender:
    def __init__(
        self,
        url: str,
        key: str | None,
        ca_file: Path | None,
        grammar: str | None,
        flags: OptionFlags,
        jpeg: int | None,
        as_json: bool,
    ) -> None:
        limit_opencv_threads()
        self._options, self._as_json = flags.options(), as_json
        self._lossless_files = not jpeg
        self._partial, self._channels = "", 1
        self._url = url
        self._arguments: dict[str, Any] = {
            "key": key,
            "tls": ca_file and _trusting(ca_file),
            "grammar": _portable(grammar),
            "options": flags.chosen(),
            "on_state": _report_outage,
            "encoding": "f32le",  # the decoder's own samples, so the result is that of `transcribe`
        } | ({"jpeg_quality": jpeg} if jpeg else {})

    def send_file(self, source: str | BinaryIO, realtime: bool | None) -> Transcript:
        if realtime is None:
            realtime = sys.stdout.isatty() and not self._as_json
        name, video = source if isinstance(source, str) else "-", self._options.streams != "audio"
        results = []
        with (
            Recording(source, video=video, name=name, unmixed=True) as recording,
            self._connect(recording.has_video, live=False, channels=recording.declared_channels) as stream,
        ):
            began = time.monotonic()
            for piece in _in_short_chunks(iter(recording)):
                if realtime and isinstance(piece, AudioChunk):
                    time.sleep(max(0.0, began + piece.end - time.monotonic()))
                results += [r for r in self._send(stream, piece, self._lossless_files) if r.is_final]
            results += [result for result in stream.finish() if result.is_final]
        return assemble([_as_engine_result(result) for result in results], recording, self._options)

    def send_live(self, microphone: str | Input, camera: str | Input | None) -> None:
        """Until Ctrl-C, which ends the utterance under way. Each final is a line."""
        with (
            self._connect(camera is not None, live=True) as stream,
            Capture(microphone, camera if stream.uses_video else None, unmixed=self._channels > 1) as capture,
        ):
            self._relay(stream, iter(capture), capture.warnings)

    def send_network_camera(self, url: str) -> None:
        with NetworkCamera(url) as camera, self._connect(camera.has_video, live=True) as stream:
            pieces = camera.pieces(video=stream.uses_video, unmixed=self._channels > 1)
            self._relay(stream, pieces, camera.warnings)

    def _relay(self, stream: lipwise_client.Stream, pieces: Iterator[Piece], warnings: list[str]) -> None:
        """If the source fails, the utterance under way still gets its final."""
        complain("note", "Listening. Ctrl-C stops.")
        try:
            with suppress(KeyboardInterrupt):
                for piece in pieces:
                    self._print_finals(self._send(stream, piece, lossless=False))
                    while warnings:
                        complain("warning", warnings.pop(0))
        except MediaError:
            self._print_finals(stream.finish())
            raise
        self._print_finals(stream.finish())

    @contextmanager
    def _connect(self, video: bool, live: bool, channels: int = 0) -> Iterator[lipwise_client.Stream]:
        """A device's channels are not known yet, so they are taken to be the microphones."""
        channels = channels or len(self._options.microphones)
        self._channels = channels if 1 < channels <= MAX_MICROPHONES else 1
        try:
            with lipwise_client.Stream(
                self._url,
                video=video,
                live=live,
                channels=self._channels,
                on_result=self._show_partial,
                **self._arguments,
            ) as stream:
                yield stream
        except lipwise_client.ClientError as error:
            raise LipwiseError(str(error)) from error

    def _send(
        self, stream: lipwise_client.Stream, piece: Piece, lossless: bool
    ) -> list[lipwise_client.Result]:
        if isinstance(piece, AudioChunk):
            return stream.add_audio(as_channels(piece.samples, self._channels).astype("<f4").tobytes())
        if not stream.uses_video:
            return []
        return stream.add_video(_png(piece.image) if lossless else piece.image, piece.time)

    def _show_partial(self, result: lipwise_client.Result) -> None:
        text, stable = ("", "") if result.is_final else (result.display, stable_display(result))
        tentative = text[len(stable) :]
        text = f"{stable} |{tentative}" if stable else text
        if sys.stderr.isatty():
            show_progress(stable, tentative)
        elif text and text != self._partial and not self._as_json:
            complain("partial", text)
        self._partial = text

    def _print_finals(self, results: list[lipwise_client.Result]) -> None:
        for final in (result for result in results if result.is_final):
            if self._as_json:
                if final.no_match != "no_speech" or final.warnings:
                    say(json.dumps(asdict(final)))
                continue
            for warning in final.warnings:
                complain("warning", warning)
            if final.retracts:
                complain("note", "The answer before was taken back.")
            if final.text:
                say(final.text)
                for line in meaning_lines(_as_engine_result(final)) if final.items or final.question else ():
                    say(line, sys.stderr)
            elif final.no_match != "no_speech":
                complain("note", f"Not understood ({final.no_match}).")


def _report_outage(state: str) -> None:
    if state == "reconnecting":
        complain("warning", "The server has stopped answering. Trying again.")


def _in_short_chunks(pieces: Iterator[Piece]) -> Iterator[Piece]:
    for piece in pieces:
        if isinstance(piece, AudioChunk):
            for at in range(0, len(piece.samples), _CHUNK):
                yield AudioChunk(piece.time + at / SAMPLE_RATE, piece.samples[at : at + _CHUNK])
        else:
            yield piece


def _png(image: Image) -> bytes:
    return cv2.imencode(".png", cv2.cvtColor(image, cv2.COLOR_RGB2BGR))[1].tobytes()


def _portable(grammar: str | None) -> str | None:
    """A file goes as its text. The line end keeps a file of one word from being taken for a name."""
    if grammar is None or grammar in Grammar.builtin_names():
        return grammar
    if re.fullmatch(r"[\w-]+", grammar) and not Path(grammar).is_file():  # it may be in the server's folder
        return grammar
    return Grammar.load(grammar).source + "\n"


def _trusting(certificate: Path) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=certificate)
    except OSError as error:
        raise OptionError(f"--ca-file {certificate}: it is missing, or is no PEM certificate.") from error


def _as_engine_result(result: lipwise_client.Result) -> Result:
    def fields(of: lipwise_client.Result | lipwise_client.Alternative) -> dict[str, Any]:
        return {**vars(of), "words": tuple(Word(**vars(word)) for word in of.words)}

    values: dict[str, Any] = fields(result) | {
        "alternatives": tuple(Alternative(**fields(entry)) for entry in result.alternatives),
        "display_words": tuple(Word(**vars(word)) for word in result.display_words),
        "passed_over": tuple(PassedOver(**vars(entry)) for entry in result.passed_over),
        "items": tuple(Item(**vars(item)) for item in result.items),
        "question": result.question and Question(**vars(result.question)),
    }
    del values["display"]  # the engine's is made of the words
    return Result(**values)
