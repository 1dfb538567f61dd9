"""What a menu or a form understands a request against, in the form that the protocol has."""

import datetime
import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, is_dataclass
from typing import Any, TypeAlias

from lipwise_client.errors import ClientError
from lipwise_client.results import Item

Cart: TypeAlias = Iterable[Item | Mapping[str, Any]]
Context: TypeAlias = dict[str, Any]


def changes(
    cart: Cart | None,
    filled: Mapping[str, str] | None,
    asked: Iterable[str] | str | None,
    today: datetime.date | str | None,
) -> Context:
    """A copy of those that are given."""
    given = {
        "cart": cart,
        "filled": filled,
        "asked": [asked] if isinstance(asked, str) else asked,
        "today": today,
    }
    try:
        text = json.dumps({name: value for name, value in given.items() if value is not None}, default=_plain)
    except (TypeError, ValueError) as error:
        raise ClientError("usage", f"This cannot be a context: {error}.") from error
    return json.loads(text)


def restoring(context: Context) -> dict[str, Any]:
    """The command that gives a server this context, whatever it had."""
    return {"type": "context", "cart": [], "filled": {}, "asked": [], **context}


def _plain(value: Any) -> Any:
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    return dict(value) if isinstance(value, Mapping) else list(value)
