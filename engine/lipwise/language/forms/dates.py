"""Dates as people say them."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, timedelta

from lipwise.language.forms.mention import Mention
from lipwise.language.forms.tokens import Request, pattern

MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July", "August", "September", "October"),
    *("November", "December"),
)
WEEKDAYS = "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"

_MONTH = "|".join([*(f"{month}|{month[:3]}".lower() for month in MONTHS), "sept"])
_WEEKDAY = "|".join([*map(str.lower, WEEKDAYS), "tues|thurs|thur|tue|thu|fri|mon"])
_NOT_A_TIME = r"(?! (?:[ap] ?m|oclock)\b)"
_YEAR = rf"(?: (?:of )?(?P<year>(?:19|20) ?(?:\d\d|oh \d)|(?:this|next|last) year){_NOT_A_TIME})?"
_ON = rf"(?:(?:this |next )?(?P<weekday>{_WEEKDAY}) )?"
_WEEK = r"(?P<week>this|next|last)"
_NEAR = {
    "today": 0,
    "tonight": 0,
    "tomorrow": 1,
    "tmrw": 1,
    "day after tomorrow": 2,
    "yesterday": -1,
    "day before yesterday": -2,
}
_CALENDAR = tuple(
    pattern(_ON + form)
    for form in (
        rf"(?P<month>{_MONTH}) (?:the )?(?P<day>\d\d?)(?:th)?{_NOT_A_TIME}{_YEAR}",
        rf"(?:the )?(?P<day>\d\d?)(?:th)? (?:day )?(?:of |in )?(?P<month>{_MONTH})"
        rf"(?!(?<=may) (?:i|we|be)\b){_YEAR}",
        r"(?:the )?(?P<day>\d\d?)th (?:day )?(?:of )?(?:the )?(?P<shift>this|next|last) month",
        r"(?P<shift>this|next|last) month (?:on )?(?:the )?(?P<day>\d\d?)th",
        r"(?:the )?(?P<day>\d\d?)th(?P<alone>)",
        r"(?P<year>\d{4})-(?P<month>\d\d)-(?P<day>\d\d)",
    )
)
_DAY = pattern(r"(?:the |(?<=\bon ))(?P<day>[2-9]|\d\d)")
_NUMERIC = pattern(r"(\d\d?)/(\d\d?)(?:/(\d{2,4}))?|(\d\d?)\.(\d\d?)\.(\d{4})")
_WEEKDAYS = tuple(
    pattern(form)
    for form in (
        rf"(?P<weekday>{_WEEKDAY}) (?:of |in )?{_WEEK} week",
        rf"{_WEEK} weeks? (?:on )?(?P<weekday>{_WEEKDAY})",
        rf"(?P<weeks>a|\d) weeks? (?:on|from) (?P<weekday>{_WEEKDAY})",
        rf"(?:the )?(?P<weekday>{_WEEKDAY}) after next(?P<after>)",
        rf"(?:(?P<lead>this coming|this|coming|next|last) )?(?P<weekday>{_WEEKDAY})",
    )
)
_SPAN = r"(?P<count>a|\d{1,3}) (?P<unit>day|week|fortnight)s?"
_RELATIVE = tuple(
    pattern(form)
    for form in (
        rf"(?:the )?(?P<near>{'|'.join(_NEAR)})",
        r"this(?= (?:morning|afternoon|evening)\b)",
        rf"in {_SPAN}(?: time)?",
        rf"(?:in )?{_SPAN} (?:(?:from |after )?(?P<near>today|tomorrow)|from now|(?P<ago>ago))",
    )
)


def find_dates(request: Request, today: date, *, past: bool = False) -> Iterator[Mention]:
    """What does not give its year is the next such day, or with `past` the last. Today is either."""
    for form in _CALENDAR:
        for start, end, match in request.find(form):
            parts = match.groupdict()
            is_alone = "alone" in parts and not parts["weekday"]
            is_bare = is_alone or not re.search(r"\dth|\d{4}", match[0])
            is_weak = is_alone and end - start == 1 and not request.said(start, end)[0].isdigit()
            days = _calendar(parts, today, past)
            yield Mention(start, end, "date", _iso(days), is_weak=is_weak, is_bare=is_bare)
    for start, end, match in request.find(_DAY):
        days = _calendar(match.groupdict(), today, past)
        yield Mention(start, end, "date", _iso(days), is_weak=True, is_bare=True)
    for start, end, match in request.find(_NUMERIC):
        first, second, year = (
            part or "" for part in (match.groups()[:3] if match[1] else match.groups()[3:])
        )
        orders = ({"day": a, "month": b, "year": year} for a, b in ((first, second), (second, first)))
        yield Mention(
            start, end, "date", _iso([d for parts in orders for d in _calendar(parts, today, past)])
        )
    for form in _WEEKDAYS:
        for start, end, match in request.find(form):
            yield Mention(start, end, "date", _iso(_weekday(match.groupdict(), today, past)))
    for form in _RELATIVE:
        for start, end, match in request.find(form):
            yield Mention(start, end, "date", _iso([_relative(match, today)]))


def readable_date(value: str) -> str:
    day = date.fromisoformat(value)
    return f"{WEEKDAYS[day.weekday()]} {day.day} {MONTHS[day.month - 1]}"


def _iso(days: list[date]) -> tuple[str, ...]:
    return tuple(sorted({day.isoformat() for day in days}))


def _place(name: str, names: tuple[str, ...]) -> int:
    return next(at for at, full in enumerate(names) if full.lower().startswith(name[:3]))


def _shift(word: str) -> int:
    return ("last", "this", "next").index(word) - 1


def _calendar(parts: dict[str, str], today: date, past: bool) -> list[date]:
    """A weekday that does not fit its date gives that date and the nearest such weekday."""
    step, now = -1 if past else 1, 12 * today.year + today.month - 1
    if name := parts.get("month"):
        month = int(name) - 1 if name.isdigit() else _place(name, MONTHS)
        years = (
            [_year(parts["year"], today, past)]
            if parts["year"]
            else range(today.year, today.year + 9 * step, step)
        )
        months = [12 * year + month for year in years if 0 <= month < 12]
    else:
        months = [now + _shift(parts["shift"])] if parts.get("shift") else [now + step * n for n in range(3)]
    days = []
    for number in months:
        with suppress(ValueError):
            days.append(date(number // 12, number % 12 + 1, int(parts["day"])))
    is_fixed = parts.get("year") or parts.get("shift")
    days = [day for day in days if is_fixed or step * (day - today).days >= 0][:1]
    if days and parts.get("weekday"):
        days.append(days[0] + timedelta((_place(parts["weekday"], WEEKDAYS) - days[0].weekday() + 3) % 7 - 3))
    return days


def _year(text: str, today: date, past: bool) -> int:
    if text.endswith("year"):
        return today.year + _shift(text.split()[0])
    year = int(text.replace("oh", "0").replace(" ", ""))
    return year if year >= 100 else year + (1900 if past and 2000 + year > today.year else 2000)


def _weekday(parts: dict[str, str], today: date, past: bool) -> list[date]:
    """People differ over "next Friday" before this week's has gone, and over "Friday" on a Friday."""
    week, lead = timedelta(7), parts.get("lead")
    this_week = today + timedelta(_place(parts["weekday"], WEEKDAYS) - today.weekday())
    coming = this_week if this_week > today else this_week + week
    if parts.get("week"):
        return [this_week + _shift(parts["week"]) * week]
    if parts.get("weeks"):
        return [coming + (1 if parts["weeks"] == "a" else int(parts["weeks"])) * week]
    if "after" in parts:
        return [coming + week]
    if lead == "next":
        return [coming, this_week + week]
    last = this_week if this_week < today else this_week - week
    nearest = last if lead == "last" or (past and not lead) else coming
    if this_week == today and lead in (None, "this"):
        return [today] if lead else [today, nearest]
    return [nearest]


def _relative(match: re.Match[str], today: date) -> date:
    parts = match.groupdict()
    count = 1 if parts.get("count") == "a" else int(parts.get("count") or 0)
    days = count * {"week": 7, "fortnight": 14}.get(parts.get("unit") or "", 1)
    return today + timedelta(_NEAR[parts.get("near") or "today"] + (-days if parts.get("ago") else days))
