"""Clients for a Lipwise server. They need only `websockets`; the JavaScript one is in web/."""

from lipwise_client.asynchronous import AsyncStream
from lipwise_client.blocking import Stream
from lipwise_client.errors import ClientError
from lipwise_client.results import Alternative, Item, PassedOver, Question, Result, Word

__all__ = [
    "Alternative",
    "AsyncStream",
    "ClientError",
    "Item",
    "PassedOver",
    "Question",
    "Result",
    "Stream",
    "Word",
]
