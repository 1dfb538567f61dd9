"""What a JSGF tag means. JSGF leaves that open, so other engines' common forms are read beside our own."""

import re
from typing import NamedTuple

_LITERAL = r"""(?:"[^"]*+"|'[^']*+'|-?\d++(?:\.\d++)?|true|false)"""
# SISR's `out`, its drafts' `$`, and the `this.$value` of JSAPI's ECMAScript action tags.
_RESULT = r"(?:out|this|\$)"
_ASSIGNMENT = re.compile(
    rf"\s*+(?:(?:this\.)?\$value|{_RESULT}(?:\.(?P<slot>[\w.]++))?)\s*+=\s*+(?P<value>{_LITERAL})\s*+(?:;|\Z)"
)
_SCRIPT = re.compile(
    rf"(?:{_RESULT}\.[\w$.]*+|\$\w*+)\s*+\+?=|out\s*+(?:\+=|=\s*+(?:rules\.|meta\.|new\s))|var\s+\w++\s*+=|[^=]*[(;<]"
)
_RHASSPY = re.compile(r"([\w.-]++):([^=]++)")
_QUOTED = re.compile(r"""(["'])(.*)\1;?""", re.DOTALL)


class Assignment(NamedTuple):
    slot: str
    value: str | None  # None stands for the words matched


def read_tag(text: str, rule: str) -> list[Assignment] | None:
    """The slots that a tag fills, or None for a script that would have to be run.

    A rule's own value goes to the slot with the name of the `rule`.
    """
    text, assignments, at = text.strip(), [], 0
    while match := _ASSIGNMENT.match(text, at):
        assignments.append(Assignment(match["slot"] or rule, _unquoted(match["value"])))
        at = match.end()
    if at == len(text):
        return assignments
    if assignments or _SCRIPT.match(text):
        return None
    if pair := _RHASSPY.fullmatch(text):
        return [Assignment(pair[1], _unquoted(pair[2].strip()))]
    slot, equals, value = (part.strip() for part in text.partition("="))
    return [Assignment(slot, _unquoted(value) if equals else None)]


def _unquoted(value: str) -> str:
    return quoted[2] if (quoted := _QUOTED.fullmatch(value)) else value
