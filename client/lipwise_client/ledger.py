"""What has been sent and what may have to be sent again. It does no input or output."""

import json
import math
import struct
from collections import Counter, deque
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, Literal

from lipwise_client.context import Context, restoring
from lipwise_client.errors import ClientError
from lipwise_client.regions import Box

_HEADER = struct.Struct("<Bd")
_BOX = struct.Struct("<4f")
_WINDOW_BYTES = 2_000_000  # that may be unacknowledged
_WINDOW_MESSAGES = 200
_MOST_KEPT = 64_000_000  # bytes; an utterance has at most 20 s, so only video or an outage gets here
_WHOLE_AFTER = 0.5  # seconds past dropped audio, before which a first word may not be its sentence's first


@dataclass(eq=False)
class Entry:
    kind: Literal["audio", "image", "container", "command"]
    payload: bytes = b""
    start: float = math.nan
    end: float = math.nan
    command: dict[str, Any] = field(default_factory=dict)
    region: Box | None = None  # that an image fills, if it is not a whole frame
    added_at: float = 0.0
    done: bool = False  # acknowledged
    is_ours: bool = False  # a command that no caller waits for
    error: ClientError | None = None
    warnings: tuple[str, ...] = ()
    reply: dict[str, Any] = field(default_factory=dict)  # to typed text

    @property
    def is_in_context(self) -> bool:
        """Whether it has done all that it does to the context, and so is never sent again."""
        return self.done and self.command.get("type") in ("context", "text")

    def encode(self) -> str | bytes:
        if self.kind == "command":
            return json.dumps(self.command)
        if self.region is not None:
            return _HEADER.pack(3, self.start) + _BOX.pack(*self.region) + self.payload
        return _HEADER.pack(2 if self.kind == "image" else 1, self.start) + self.payload


class Ledger:
    """Media is kept until a final covers it, so a new connection can take up the utterance from its start."""

    def __init__(self, grammar: Any, sample_rate: int, sample_bytes: int) -> None:
        self.grammar = grammar  # in force at the oldest entry that is kept
        self.context: Context = {}  # the server's, as of its last message
        self.unsent: deque[Entry] = deque()
        self.in_flight: deque[Entry] = deque()
        self.unsent_bytes: Counter[str] = Counter()  # by kind
        self.has_ended = False  # whether the server has dealt with the last command
        self.acknowledged_frame = -math.inf  # the time of the newest
        self._kept: deque[Entry] = deque()
        self._background = b""  # the last whole frame before the oldest entry that is kept
        self._rate, self._sample_bytes = sample_rate, sample_bytes
        self._kept_bytes = self._flying_bytes = 0
        self._acknowledged = 0  # on this connection
        # The end of the last final, or the start of a later partial, since silence has no final.
        self._settled = 0.0
        self._playing = False  # whether the caller's own prompt was, at the oldest entry that is kept
        self._cut = -math.inf  # where the audio that was last dropped ends
        self._lost_at = math.inf  # when acknowledged media came to need another connection

    @property
    def has_room(self) -> bool:
        return self._flying_bytes < _WINDOW_BYTES and len(self.in_flight) < _WINDOW_MESSAGES

    @property
    def overflows(self) -> bool:
        return self._kept_bytes > _MOST_KEPT

    @property
    def oldest(self) -> Entry | None:
        """Of the audio and images that no server has acknowledged."""
        waiting = (entry for entry in chain(self.in_flight, self.unsent) if not entry.done)
        return next((entry for entry in waiting if entry.kind in ("audio", "image")), None)

    @property
    def coming_context(self) -> Context:
        """As it will be after the commands that are on their way."""
        context = dict(self.context)
        for entry in chain(self.in_flight, self.unsent):
            context |= _changes(entry)
        return context

    def waited(self, now: float) -> float:
        """For how long media has been waiting for a server."""
        return now - min(self._lost_at, oldest.added_at if (oldest := self.oldest) else now)

    def may_lack_its_beginning(self, first_word: float) -> bool:
        """Whether a sentence that starts at this time may have begun in audio that was dropped."""
        return first_word < self._cut + _WHOLE_AFTER

    def add(self, entry: Entry, now: float) -> None:
        entry.added_at = now
        self.unsent.append(entry)
        self.unsent_bytes[entry.kind] += len(entry.payload)
        if entry.kind != "container":
            self._kept.append(entry)
            self._kept_bytes += len(entry.payload)
        while self._kept_bytes > _MOST_KEPT and self._kept[0].done:
            self._forget_oldest()

    def launch(self) -> Entry:
        entry = self.unsent.popleft()
        self.unsent_bytes[entry.kind] -= len(entry.payload)
        self.in_flight.append(entry)
        self._flying_bytes += len(entry.payload)
        return entry

    def numbered(self, number: int) -> Entry:
        """The entry that the server means by a message's number."""
        return self.in_flight[number - self._acknowledged - 1]

    def acknowledge(self, count: int) -> None:
        while self._acknowledged < count:
            entry = self.in_flight.popleft()
            entry.done, self._lost_at = True, math.inf
            self.has_ended = entry.command.get("type") == "end"
            self.acknowledged_frame = entry.start if entry.kind == "image" else self.acknowledged_frame
            self._flying_bytes -= len(entry.payload)
            self._acknowledged += 1
            self.context = self.context | _changes(entry)
            if entry.command.get("type") == "flush" and entry in self._kept:  # it settles all before it
                while self._forget_oldest() is not entry:
                    pass
        self._forget_settled()

    def settle(self, time: float) -> None:
        self._settled = max(self._settled, time)
        self._forget_settled()

    def rewind(self, now: float) -> None:
        """After a lost connection: everything that is not settled is unsent again."""
        self.in_flight.clear()
        self._acknowledged = self._flying_bytes = 0
        again = (entry for entry in self._kept if not entry.is_in_context)
        self.unsent = deque(entry for entry in again if not entry.error and not self._is_settled(entry))
        self._begin_with_a_whole_frame()
        for entry in self.unsent:
            if entry.kind == "audio" and entry.start < self._settled:
                samples = round((self._settled - entry.start) * self._rate)
                rest = entry.payload[samples * self._sample_bytes :]
                self._kept_bytes -= len(entry.payload) - len(rest)
                entry.payload, entry.start = rest, entry.start + samples / self._rate
        if any(self.context.values()):  # after the grammar that it was for
            places = (
                at for at, e in enumerate(self.unsent, 1) if e.done and e.command.get("type") == "grammar"
            )
            restore = Entry("command", command=restoring(self.context), done=True, is_ours=True)
            self.unsent.insert(max(places, default=0), restore)
        if self._playing:
            self.unsent.appendleft(Entry("command", command={"type": "prompt", "playing": True}, done=True))
        self.unsent_bytes.clear()
        for entry in self.unsent:
            self.unsent_bytes[entry.kind] += len(entry.payload)
        if self.unsent_bytes["audio"] or self.unsent_bytes["image"]:
            self._lost_at = min(self._lost_at, now)

    def drop_media(self) -> None:
        """Between two connections. Commands stay, so that the grammar does and their callers are answered."""
        self._cut = max([self._cut, *(entry.end for entry in self._kept if entry.kind == "audio")])
        self._kept = deque(entry for entry in self._kept if entry.kind == "command")
        self.unsent = deque(entry for entry in self.unsent if entry.kind == "command")
        self._kept_bytes, self._lost_at = 0, math.inf
        self.unsent_bytes.clear()

    def _begin_with_a_whole_frame(self) -> None:
        """A server skips regions until it has one, so the last before them takes the place of the first."""
        background, unsent = self._background, set(self.unsent)
        for entry in (entry for entry in self._kept if entry.kind == "image"):
            background = background if entry.region else entry.payload
            if entry in unsent:
                if background:
                    self._kept_bytes += len(background) - len(entry.payload)
                    entry.payload, entry.region = background, None
                return

    def _is_settled(self, entry: Entry) -> bool:
        return entry.end <= self._settled if entry.kind == "audio" else entry.start < self._settled

    def _forget_settled(self) -> None:
        kept = self._kept
        while kept and (kept[0].done if kept[0].kind == "command" else self._is_settled(kept[0])):
            self._forget_oldest()

    def _forget_oldest(self) -> Entry:
        entry = self._kept.popleft()
        self._kept_bytes -= len(entry.payload)
        if entry.kind == "image" and entry.region is None:
            self._background = entry.payload
        if entry.command.get("type") == "grammar" and not entry.error:
            self.grammar = entry.command["grammar"]
        if entry.command.get("type") == "prompt" and not entry.error:
            self._playing = entry.command["playing"]
        return entry


def _changes(entry: Entry) -> Context:
    is_context = entry.command.get("type") == "context" and not entry.error
    return {name: value for name, value in entry.command.items() if name != "type"} if is_context else {}
