"""Times of day as people say them."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from lipwise.language.forms.mention import Mention
from lipwise.language.forms.tokens import Request, pattern

_PART = r"morning|afternoon|evening|night|tonight"
_HALF = r"(?: (?P<half>[ap] ?m))?"
_MINUTES = r"(?P<minutes>[0-5]\d|(?:oh|o|0) \d)"
_HOUR = r"(?P<hour>\d\d?)"
_AFTER = rf"(?: (?:in the|at) (?:{_PART}))?"
_LEADS = frozenset(["at", "around", "about", "by", "until", "till", "before", "after"])
_NAMED = {"noon": 12, "midday": 12, "midnight": 0}
_FRACTIONS = {"half": 30, "quarter": 15}


class _Form(NamedTuple):
    pattern: re.Pattern[str]
    is_plain: bool  # it is only numbers, unless something marks it as a time


_FORMS = tuple(
    _Form(pattern(form + _HALF + f"(?P<after>{_AFTER})"), is_plain)
    for form, is_plain in (
        (rf"{_HOUR}:{_MINUTES}", False),
        (rf"(?:oh )?{_HOUR}[ .]{_MINUTES}", True),
        (rf"{_HOUR} (?:oclock|o clock)", False),
        (r"(?:oh )?(?P<hour>\d\d?)(?P<minutes>[0-5]\d)(?: hours)?", True),
        (_HOUR, True),
        (rf"(?:12 )?(?P<hour>{'|'.join(_NAMED)})", False),
        (
            r"(?:a )?(?P<offset>half|quarter|\d\d? minutes|5|10|20|25) (?:past|after) "
            r"(?P<hour>\d\d?|noon|midnight)",
            False,
        ),
        (
            r"(?:a )?(?P<offset>quarter|\d\d? minutes) (?P<to>to|till|before) (?P<hour>\d\d?|noon|midnight)",
            False,
        ),
        (r"(?P<offset>5|10|20|25) (?P<to>to) (?P<hour>1[0-2]|\d)", True),
        (r"(?P<offset>5|10|20|25) (?P<to>to) (?P<hour>noon|midnight)", False),
        (rf"(?P<offset>half) {_HOUR}", False),
    )
)
_PART_OF_DAY = re.compile(rf"(?<!good )\b({_PART})\b")


def find_times(request: Request) -> Iterator[Mention]:
    """An hour up to twelve gives both halves of the day, unless the request says which."""
    parts_of_day = set(_PART_OF_DAY.findall(request.line))
    for form in _FORMS:
        for start, end, match in request.find(form.pattern):
            parts = match.groupdict()
            if parts["half"] and request.word(end) == "i" and parts["half"] == "am":
                continue  # "for two, am I right?"
            near = _PART_OF_DAY.findall(f"{request.word(start - 1)} {match[0]} {request.word(end)}")
            part = near[-1] if near else next(iter(parts_of_day)) if len(parts_of_day) == 1 else ""
            is_bare = form.is_plain and not (parts["half"] or parts["after"] or match[0].endswith("hours"))
            is_led = request.word(start - 1) in _LEADS or bool(near)
            is_weak = is_bare and not is_led and (end - start == 1 or "to" in parts)
            values = _clock_times(parts, part, has_zero=match[0].startswith(("0", "oh")))
            if values or not is_bare:
                yield Mention(start, end, "time", values, is_weak=is_weak, is_bare=is_bare)


def half_of_day(request: Request) -> str | None:
    """The answer to "morning or evening?", as "am" or "pm"."""
    found = re.findall(rf"(?<!\bi )\b([ap] ?m|{_PART})\b", request.line)
    halves = {"am" if word in ("am", "a m", "morning") else "pm" for word in found}
    return halves.pop() if len(halves) == 1 else None


def readable_time(value: str) -> str:
    hour = int(value[:2])
    return f"{(hour - 1) % 12 + 1}:{value[3:]} {'a.m.' if hour < 12 else 'p.m.'}"


def _clock_times(parts: dict[str, str], part_of_day: str, has_zero: bool) -> tuple[str, ...]:
    name, half = parts["hour"], (parts["half"] or "")[:1]
    hour = _NAMED[name] if name in _NAMED else int(name)
    minutes = int(re.sub(r"\D", "", parts.get("minutes") or "0"))
    if offset := parts.get("offset"):
        minutes = (_FRACTIONS.get(offset) or int(offset.split()[0])) * (-1 if parts.get("to") else 1)
    if hour > 24 or abs(minutes) > 59 or (half == "a" and hour > 12):
        return ()
    if name in _NAMED or not 1 <= hour <= 12 or (has_zero and not half):
        hours = [hour]
    elif half:
        hours = [hour % 12 + 12 * (half == "p")]
    elif part_of_day:
        is_small_hours = part_of_day.endswith("night") and hour % 12 < 5
        hours = [hour % 12 + 12 * (part_of_day != "morning" and not is_small_hours)]
    else:
        hours = [hour % 12, hour % 12 + 12]
    return tuple(sorted("{:02}:{:02}".format(*divmod((60 * h + minutes) % 1440, 60)) for h in hours))
