"""What has been sent and what may have to be sent again. It does no input or output."""

import json
import math
import struct
from collections import deque
from dataclasses import dataclass, field
from typing import Any, Literal

from lipwise_client.errors import ClientError

_HEADER = struct.Struct("<Bd")
_WINDOW_BYTES = 2_000_000  # that may be unacknowledged
_WINDOW_MESSAGES = 200
_MOST_KEPT = 64_000_000  # bytes; an utterance has at most 20 s, so only video without audio gets here


@dataclass(eq=False)
class Entry:
    kind: Literal["audio", "image", "container", "command"]
    payload: bytes = b""
    start: float = math.nan
    end: float = math.nan
    command: dict[str, Any] = field(default_factory=dict)
    sent_at: float = 0.0
    done: bool = False  # acknowledged
    error: ClientError | None = None
    warnings: tuple[str, ...] = ()

    def encode(self) -> str | bytes:
        if self.kind == "command":
            return json.dumps(self.command)
        return _HEADER.pack(2 if self.kind == "image" else 1, self.start) + self.payload


class Ledger:
    """Media is kept until a final covers it, so a new connection can take up the utterance from its start."""

    def __init__(self, grammar: Any, sample_rate: int, sample_bytes: int) -> None:
        self.grammar = grammar  # in force at the oldest entry that is kept
        self.unsent: deque[Entry] = deque()
        self.in_flight: deque[Entry] = deque()
        self._kept: deque[Entry] = deque()
        self._rate, self._sample_bytes = sample_rate, sample_bytes
        self._kept_bytes = self._flying_bytes = 0
        self._acknowledged = 0  # on this connection
        self._settled = (
            0.0  # the end of the last final, or the start of a later partial: silence has no final
        )

    @property
    def has_room(self) -> bool:
        return self._flying_bytes < _WINDOW_BYTES and len(self.in_flight) < _WINDOW_MESSAGES

    def add(self, entry: Entry) -> None:
        self.unsent.append(entry)
        if entry.kind != "container":
            self._kept.append(entry)
            self._kept_bytes += len(entry.payload)
        while self._kept_bytes > _MOST_KEPT and self._kept[0].done:
            self._forget_oldest()

    def launch(self, now: float) -> Entry:
        entry = self.unsent.popleft()
        entry.sent_at = now
        self.in_flight.append(entry)
        self._flying_bytes += len(entry.payload)
        return entry

    def numbered(self, number: int) -> Entry:
        """The entry that the server means by a message's number."""
        return self.in_flight[number - self._acknowledged - 1]

    def acknowledge(self, count: int) -> None:
        while self._acknowledged < count:
            entry = self.in_flight.popleft()
            entry.done = True
            self._flying_bytes -= len(entry.payload)
            self._acknowledged += 1
            if entry.command.get("type") == "flush" and entry in self._kept:  # it settles all before it
                while self._forget_oldest() is not entry:
                    pass
        self._forget_settled()

    def settle(self, time: float) -> None:
        self._settled = max(self._settled, time)
        self._forget_settled()

    def rewind(self) -> None:
        """For a new connection: everything that is not settled is unsent again."""
        self.in_flight.clear()
        self._acknowledged = self._flying_bytes = 0
        self.unsent = deque(entry for entry in self._kept if not entry.error and not self._is_settled(entry))
        for entry in self.unsent:
            if entry.kind == "audio" and entry.start < self._settled:
                samples = round((self._settled - entry.start) * self._rate)
                rest = entry.payload[samples * self._sample_bytes :]
                self._kept_bytes -= len(entry.payload) - len(rest)
                entry.payload, entry.start = rest, entry.start + samples / self._rate

    def _is_settled(self, entry: Entry) -> bool:
        return entry.end <= self._settled if entry.kind == "audio" else entry.start < self._settled

    def _forget_settled(self) -> None:
        kept = self._kept
        while kept and (kept[0].done if kept[0].kind == "command" else self._is_settled(kept[0])):
            self._forget_oldest()

    def _forget_oldest(self) -> Entry:
        entry = self._kept.popleft()
        self._kept_bytes -= len(entry.payload)
        if entry.command.get("type") == "grammar" and not entry.error:
            self.grammar = entry.command["grammar"]
        return entry
