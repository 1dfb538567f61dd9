"""Callers who come before any worker serves. The page and /readyz are answered, and the rest wait."""

import json
import re
import socket
from contextlib import suppress

_MOST = 256  # that are held; further ones wait in the system's queue
_ANSWERED = re.compile(rb"(GET|HEAD) /(readyz)?(\?\S*)? HTTP/1\.[01]\r\n(?!(?s:.*)^upgrade:)", re.I | re.M)
_MESSAGE = "Lipwise is getting ready. The first start compiles its kernels, and later ones take seconds."
_PAGE = (
    '<!doctype html><html lang="en"><meta name="viewport" content="width=device-width">'
    '<meta http-equiv="refresh" content="2"><title>Lipwise is getting ready</title>'
    f'<p role="status" style="font: 1.2rem system-ui; margin: 3rem">{_MESSAGE} This page reloads by itself.'
)
_NOT_READY = json.dumps(
    {"error": {"message": _MESSAGE, "type": "server_error", "param": None, "code": "restarting"}}
)


class EarlyCallers:
    """Requests are only peeked at, so that a worker can read them from their beginning."""

    def __init__(self, listening: socket.socket) -> None:
        self._listening = listening
        self._unread: list[socket.socket] = []
        self._held: list[socket.socket] = []
        listening.setblocking(False)

    @property
    def awaited(self) -> list[socket.socket]:
        return [*self._unread, *[self._listening] * (len(self._unread) + len(self._held) < _MOST)]

    def attend(self, readable: socket.socket) -> None:
        if readable is self._listening:
            with suppress(OSError):  # a worker was quicker, or the caller has left
                self._unread.append(self._listening.accept()[0])
                self._unread[-1].setblocking(False)
            return
        self._unread.remove(readable)
        with suppress(OSError):
            head = readable.recv(16_384, socket.MSG_PEEK)
            request = _ANSWERED.match(head) if head.endswith(b"\r\n\r\n") else None
            if head and request is None:
                self._held.append(readable)
                return
            if request is not None:
                readable.recv(len(head))  # or closing would reset the connection
                readable.send(_response(probe=bool(request[2]), with_body=request[1] == b"GET"))
        readable.close()

    def hand_over(self) -> list[socket.socket]:
        callers, self._held, self._unread = self._held + self._unread, [], []
        return callers


def _response(*, probe: bool, with_body: bool) -> bytes:
    body, kind = (_NOT_READY, "application/json") if probe else (_PAGE, "text/html; charset=utf-8")
    head = (
        f"HTTP/1.1 503 Service Unavailable\r\ncontent-type: {kind}\r\ncontent-length: {len(body)}\r\n"
        "retry-after: 2\r\ncache-control: no-store\r\nconnection: close\r\n\r\n"
    )
    return (head + body * with_body).encode()
