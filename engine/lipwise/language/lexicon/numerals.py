"""The ways in which English speakers say a numeral, commonest first, and the way back."""

import re
from collections.abc import Callable, Sequence
from itertools import product

_SMALL = (
    *("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven"),
    *("twelve", "thirteen", "fourteen", "fifteen", "sixteen", "seventeen", "eighteen", "nineteen"),
)
_TENS = ("", "", "twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety")
_SCALES = {10**12: "trillion", 10**9: "billion", 10**6: "million", 1000: "thousand", 100: "hundred"}
_ORDINALS = {
    "one": "first",
    "two": "second",
    "three": "third",
    "five": "fifth",
    "eight": "eighth",
    "nine": "ninth",
    "twelve": "twelfth",
}
_CURRENCIES = {
    "$": ("dollar", "cent", "cents"),
    "£": ("pound", "penny", "pence"),
    "€": ("euro", "cent", "cents"),
}
_CARDINALS = {
    _ORDINALS.get(word) or re.sub("y$", "ie", word) + "th": word
    for word in (*_SMALL[1:], *_TENS[2:], *_SCALES.values())
}
DIGITS = {word: str(digit) for digit, word in enumerate(_SMALL[:10])} | {"oh": "0", "o": "0"}
NUMBER_WORDS = frozenset({*DIGITS, *_CARDINALS, *_CARDINALS.values()})
_WHOLE = r"(\d{1,3}(?:,\d{3})+|\d+)"


def read_numeral(text: str) -> list[str]:
    """Readings as words with spaces between; none if `text`, in lower case, is not a numeral."""
    for pattern, read in _FORMS:
        if (match := pattern.fullmatch(text)) and (readings := read(*match.groups(""))):
            return list(dict.fromkeys(" ".join(reading.split()) for reading in readings))
    return []


def cardinal_of(words: Sequence[str]) -> int | None:
    """The number that these words are a way to say, as an amount."""
    number, said = _value(words), " ".join(words)
    if number is None or said in _amount(str(number)):
        return number
    hundreds, rest = divmod(number, 100)
    if not 10 < hundreds < 100:
        return None
    endings = [f" {_cardinal(rest)}", f" and {_cardinal(rest)}"] if rest else [""]
    return number if said in [f"{_cardinal(hundreds)} hundred{ending}" for ending in endings] else None


def ordinal_of(words: Sequence[str]) -> int | None:
    last = _CARDINALS.get(words[-1]) if words else None
    return None if last is None else cardinal_of([*words[:-1], last])


def pair_of(words: Sequence[str]) -> int | None:
    """The two digits that end a year, a time or a room number: "oh five", or "thirty"."""
    has_zero = len(words) == 2 and words[0] in ("oh", "o")
    number = cardinal_of(words[has_zero:])
    return number if number and number < 100 and (number < 10) == has_zero else None


def _value(words: Sequence[str]) -> int | None:
    """What the words would add up to, whether or not anybody says them in that order."""
    scales, total, group = {name: scale for scale, name in _SCALES.items()}, 0, 0
    for word in words:
        if word in _SMALL or word in _TENS[2:]:
            group += _SMALL.index(word) if word in _SMALL else 10 * _TENS.index(word)
        elif word == "hundred":
            group = 100 * max(group, 1)
        elif word in scales:
            total, group = total + scales[word] * max(group, 1), 0
        elif word not in ("a", "and"):
            return None
    return total + group


def _join(*parts: list[str]) -> list[str]:
    return [" ".join(words) for words in product(*parts)]


def _cardinal(number: int, conjunction: str = "") -> str:
    for scale, name in _SCALES.items():
        if number >= scale:
            head, rest = divmod(number, scale)
            tail = f" {conjunction if rest < 100 else ''}{_cardinal(rest, conjunction)}" if rest else ""
            return f"{_cardinal(head, conjunction)} {name}{tail}"
    if number < 20:
        return _SMALL[number]
    return _TENS[number // 10] + (f" {_SMALL[number % 10]}" if number % 10 else "")


def _one_by_one(digits: str) -> list[str]:
    reading = " ".join(_SMALL[int(digit)] for digit in digits)
    return [reading, reading.replace("zero", "oh")]


def _pair(number: int) -> str:
    """The second half of a year, a time or a room number."""
    return "hundred" if number == 0 else f"oh {_SMALL[number]}" if number < 10 else _cardinal(number)


def _amount(text: str) -> list[str]:
    digits = text.replace(",", "")
    if len(digits) > 15:
        return _one_by_one(digits)
    british = _cardinal(int(digits), "and ")
    return [_cardinal(int(digits)), british, re.sub(r"^one (?=.)", "a ", british)]


def _whole(text: str) -> list[str]:
    """An amount, or a label such as a year or a flight number."""
    if "," in text:
        return _amount(text)
    if text.startswith("0") or len(text) > 7:
        return _one_by_one(text) + (_amount(text) if len(text) == 2 or not text.startswith("0") else [])
    readings, number = _amount(text), int(text)
    if len(text) in (3, 4) and number % 1000:
        readings.append(f"{_cardinal(number // 100)} {_pair(number % 100)}")
    return readings + (_one_by_one(text) if len(text) > 2 and number % 100 else [])


def _ordinal(text: str) -> list[str]:
    readings = []
    for reading in _amount(text):
        head, _, last = reading.rpartition(" ")
        readings.append(f"{head} {_ORDINALS.get(last) or re.sub('y$', 'ie', last) + 'th'}")
    return readings + [reading.removeprefix("one ") for reading in readings]


def _decimal(whole: str, fraction: str) -> list[str]:
    heads = _amount(whole) if whole.strip("0") else ["zero", "", "nought"]
    readings = _join(heads, ["point"], _one_by_one(fraction))
    if len(fraction) == 2 and whole.strip("0") and int(fraction):  # may be a price or a time
        readings += _join(_amount(whole), [_pair(int(fraction))])
    return readings


def _fraction(above: str, below: str) -> list[str]:
    if not 0 < int(above) < int(below):
        return []
    names = {2: ["half"], 4: ["quarter", "fourth"]}.get(int(below)) or _ordinal(below)
    if int(above) == 1:
        return [*_join(["one", "a"], names), *(["half"] if int(below) == 2 else [])]
    return _join(_amount(above), [name + "s" for name in names])


def _time(hours: str, minutes: str, half: str = "") -> list[str]:
    hour, minute = int(hours), int(minutes or 0)
    if hour > 24:
        return []
    said, dial = _cardinal(hour), _cardinal((hour - 1) % 12 + 1)
    if minute == 0:
        readings = [said] if half else [f"{dial} o'clock", said, f"{said} hundred"]
    else:
        readings = [f"{said} {_pair(minute)}", f"{dial} {_pair(minute)}"]
    if hours.startswith("0") and not half:
        readings.append(f"{'oh' if hour else 'zero'} {said} {_pair(minute)}")
    if not half:
        round_times = {
            15: f"quarter past {dial}",
            30: f"half past {dial}",
            45: f"quarter to {_cardinal(hour % 12 + 1)}",
        }
        readings += [round_times[minute]] if minute in round_times else []
        readings += {(0, 0): ["midnight"], (12, 0): ["noon"], (24, 0): ["midnight"]}.get((hour, minute), [])
    return _join(readings, [f"{half}.m." if half else ""])


def _price(sign: str, whole: str, hundredths: str) -> list[str]:
    unit, coin, coins = _CURRENCIES[sign]
    units, change = int(whole.replace(",", "")), int(hundredths.ljust(2, "0"))
    large = [f"one {unit}", f"a {unit}"] if units == 1 else _join(_amount(whole), [unit + "s"])
    small = [f"{_cardinal(change)} {coin if change == 1 else coins}"]
    if not change or not units:
        return small if change else large
    return (
        _join(large, [_cardinal(change)])
        + _join(_amount(whole), [_pair(change)])
        + _join(large, ["and", ""], small)
    )


def _decade(text: str) -> list[str]:
    number = int(text)
    in_pairs = number > 1000 and number % 1000
    reading = f"{_cardinal(number // 100)} {_pair(number % 100)}" if in_pairs else _cardinal(number)
    return [re.sub("y$", "ie", reading) + "s"]


_READERS: dict[str, Callable[..., list[str]]] = {
    _WHOLE: _whole,
    _WHOLE + r"(?:st|nd|rd|th)": _ordinal,
    _WHOLE + r"?\.(\d+)": _decimal,
    r"(\d\d?)/(\d\d?)": _fraction,
    r"(\d+)&(\d\d?/\d\d?)": lambda whole, rest: _join(_amount(whole), ["and"], read_numeral(rest)),
    r"(?=(?:-?\d){7})(\d+(?:-\d+)+)": lambda telephone: _one_by_one(telephone.replace("-", "")),
    r"(\d\d?):([0-5]\d)": _time,
    r"(\d\d?)(?:[:.]([0-5]\d))?([ap])\.?m\.?": _time,
    r"([$£€])" + _WHOLE + r"(?:\.(\d\d?))?": _price,
    _WHOLE + r"(?:[.,](\d\d?))?([$£€])": lambda whole, hundredths, sign: _price(sign, whole, hundredths),
    r"(\d{1,3}0)'?s": _decade,
    r"-([\d$£€].*)": lambda rest: _join(["minus", "negative"], read_numeral(rest)),
    r"#(\d+)": lambda rest: _join(["number"], _whole(rest)),
}
_FORMS = [(re.compile(pattern, re.ASCII), read) for pattern, read in _READERS.items()]
