"""Results as the events of OpenAI's Realtime API, in which each turn is an item."""

import math
import secrets
from collections.abc import Iterator
from typing import Any

from lipwise import Item, Result, Transcript
from lipwise.units import Seconds
from lipwise_service.captions import stable_display
from lipwise_service.routes import formats
from lipwise_service.routes.connection import Message

_TRANSCRIPTION = "conversation.item.input_audio_transcription"
_MOST_UTTERANCES = 200  # in one item, after which it is committed unasked, to bound its memory


def new_id(kind: str) -> str:
    return f"{kind}_{secrets.token_hex(10)}"


def event(kind: str, **fields: Any) -> Message:
    return {"type": kind, "event_id": new_id("event"), **fields}


class Items:
    """Clients join the deltas, so those carry only what will never change: stable words, and finals."""

    def __init__(self) -> None:
        self.detects_turns = True
        self._previous: str | None = None
        self._warnings: dict[str, None] = {}
        self._cart: tuple[Item, ...] = ()
        self.clear(0.0)

    @property
    def is_open(self) -> bool:
        return self._started or bool(self._finals or self._sent)

    def clear(self, time: Seconds) -> None:
        self._id, self._since, self._started = new_id("item"), time, False
        self._finals: list[Result] = []
        self._rejected: Result | None = None
        self._retracts = False
        self._sent = ""  # of the utterance that is under way

    def take(self, result: Result) -> Iterator[Message]:
        if result.words and self.detects_turns and not self._started:
            self._started, start = True, round(1000 * result.words[0].start)
            yield event("input_audio_buffer.speech_started", item_id=self._id, audio_start_ms=start)
        if not result.is_final:
            # The last word's punctuation waits, since the final may end there.
            yield from self._delta(stable_display(result).rstrip(".,;:!?"))
            return
        self._warnings |= dict.fromkeys(result.warnings[: _MOST_UTTERANCES - len(self._warnings)])
        deltas, self._sent = self._delta(result.display), ""
        self._cart, self._retracts = result.items, self._retracts or result.retracts
        if result.text:
            self._finals.append(result)
        elif result.no_match != "no_speech":
            self._rejected = result
        ends_turn = self.detects_turns and (self._started or self._rejected is not None)
        if ends_turn or len(self._finals) >= _MOST_UTTERANCES:
            *opening, completed = self.commit(result.end)
            yield from (*opening, *deltas, completed)
        else:
            yield from deltas

    def _delta(self, text: str) -> list[Message]:
        """What has not been sent of this, which is the utterance so far."""
        if len(text) <= len(self._sent):
            return []
        new, self._sent = " " * bool(self._finals and not self._sent) + text[len(self._sent) :], text
        return [event(f"{_TRANSCRIPTION}.delta", item_id=self._id, content_index=0, delta=new)]

    def commit(self, time: Seconds) -> list[Message]:
        """The last event is `completed`, which comes even if there are no words."""
        events, item = [], {"item_id": self._id}
        if self._started:
            end = self._finals[-1].words[-1].end if self._finals else time
            events.append(event("input_audio_buffer.speech_stopped", **item, audio_end_ms=round(1000 * end)))
        events.append(event("input_audio_buffer.committed", **item, previous_item_id=self._previous))
        extra = formats.as_json(Transcript(tuple(self._finals), time, tuple(self._warnings)))
        text, rejected = extra.pop("text"), None if self._finals else self._rejected
        confidence = min((final.confidence or 0.0 for final in self._finals), default=0.0)
        extra |= {"confidence": confidence, "no_match": None if text else "no_speech"}
        extra |= {"no_match": rejected.no_match, "heard": rejected.heard} if rejected else {}
        extra |= {"items": [item.to_dict() for item in self._cart], "retracts": self._retracts}
        extra["face_seen"] = any(final.face_seen for final in self._finals)
        # One token for the whole, since Jitsi takes the first one's probability as the confidence.
        token = {"token": text, "logprob": math.log(max(confidence, 1e-6)), "bytes": list(text.encode())}
        events.append(
            event(
                f"{_TRANSCRIPTION}.completed",
                **item,
                content_index=0,
                transcript=text,
                logprobs=[token] if text else [],
                usage={"type": "duration", "seconds": round(max(time - self._since, 0.0), 3)},
                lipwise=extra,
            )
        )
        self._previous, self._warnings = self._id, {}
        self.clear(time)
        return events
