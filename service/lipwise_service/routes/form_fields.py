"""Arrays and objects in a form, which OpenAI's SDKs write as `name[]`, `name[0]` and `name[key]`."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from lipwise_service.errors import ApiError
from lipwise_service.routes.request_options import RequestOptions

_NAME = re.compile(r"(?P<name>[^\[\]]+)(?:\[(?P<key>[^\[\]\d][^\[\]]*)\])?(?P<list>\[\d*\])?")
_REPEATABLE = ("keywords", "timestamp_granularities", "boost")  # lists, even without brackets


def gather(items: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """An empty value counts as none. A name that is not understood is kept as it is."""
    fields: dict[str, Any] = {}
    for written, value in items:
        if value == "":
            continue
        parts = _NAME.fullmatch(written)
        holder, name = fields, parts["name"] if parts else written
        if parts and parts["key"]:
            holder, name = _inner(holder, name, dict), parts["key"]
        if (parts and parts["list"]) or name in _REPEATABLE:
            _inner(holder, name, list).append(value)
        elif isinstance(holder.get(name), list | dict):
            raise _mixed(name)
        else:
            holder[name] = value
    return fields


def as_list(value: Any) -> list[Any]:
    return [] if value is None else value if isinstance(value, list) else [value]


def options_of(given: Any) -> RequestOptions:
    """From JSON, or from an object whose numbers and booleans the form has made into text."""
    try:
        if isinstance(given, dict):
            return RequestOptions.model_validate({name: _typed(value) for name, value in given.items()})
        if given is None or isinstance(given, str):
            return RequestOptions.model_validate_json(given or "{}")
    except ValidationError as error:
        raise ApiError("bad_option", str(ApiError.invalid(error, "options")), "options") from None
    raise ApiError("bad_option", "options must be an object, or its JSON as text.", "options")


def _typed(value: Any) -> Any:
    if isinstance(value, str) and len(value) < 40:
        with suppress(ValueError):
            return json.loads(value)
    return value


def _inner(holder: dict[str, Any], name: str, kind: type) -> Any:
    if not isinstance(inner := holder.setdefault(name, kind()), kind):
        raise _mixed(name)
    return inner


def _mixed(name: str) -> ApiError:
    return ApiError("bad_message", f"The field {name[:100]} is given in two forms.", name[:100])
