"""How people fill in a form, for the search to expect."""

from collections.abc import Sequence
from itertools import cycle
from string import ascii_lowercase

from lipwise.language.forms.cues import PLACEHOLDER
from lipwise.language.forms.dates import MONTHS, WEEKDAYS
from lipwise.language.forms.slot import Slot
from lipwise.language.forms.spelled import ALPHABET
from lipwise.language.lexicon.numerals import read_numeral
from lipwise.language.requests.request_grammar import Phrasing

_REPEATS = 12  # of each example, with its values put in different ways
_LARGEST_LISTED = 99  # larger numbers are left to general English

_WAYS = {
    "date": (
        *("the {ordinal}", "{weekday}", "tomorrow", "the {ordinal} of {month}", "{month} {ordinal}", "today"),
        *("next {weekday}", "{month} the {ordinal}", "the {ordinal} of this month", "{weekday} next week"),
        *("this {weekday}", "the day after tomorrow"),
    ),
    "time": (
        *(
            "{hour} {half}",
            "{hour} {minutes}",
            "{hour} {minutes} {half}",
            "{hour} o'clock",
            "half past {hour}",
        ),
        *("{hour} in the morning", "{hour} in the evening", "quarter to {hour}", "quarter past {hour}"),
        *("{hour} {minutes} in the afternoon", "noon", "{hour} o'clock in the morning"),
    ),
    "phone": (" ".join(["{digit}"] * 10), " ".join(["{digit}"] * 4 + ["double"] + ["{digit}"] * 5)),
    "code": (
        " ".join(["{sign}"] * 6),
        " ".join(["{sign}"] * 5),
        "{spelled} {spelled} {sign} {sign} {spelled}",
    ),
}
_CLASSES = {
    "ordinal": [read_numeral(f"{day}th")[0] for day in range(1, 32)],
    "month": list(MONTHS),
    "weekday": list(WEEKDAYS),
    "hour": [read_numeral(str(hour))[0] for hour in range(1, 13)],
    "minutes": ["oh five", *(read_numeral(str(minutes))[0] for minutes in range(10, 60, 5))],
    "half": ["a.m.", "p.m."],
    "digit": ["oh", *(read_numeral(str(digit))[0] for digit in range(10))],
    "sign": [*ascii_lowercase, *(read_numeral(str(digit))[0] for digit in range(10))],
    "spelled": [word.replace("xray", "x-ray") for word in ALPHABET],
}
_FRAMES = (
    *("*", "* please", "*", "i'd like *", "no *", "make that *", "it's *", "sorry *", "i want * please"),
    *("can i have *", "actually *", "i need *"),
)
_LEADS = {"date": ("on *", "for *"), "time": ("at *", "around *"), "number": ("for *", "just *")}
_OPENINGS = ("", "i'd like ", "", "can i have ", "i want ", "", "i need ", "hello ", "can i get ")


def form_phrasing(slots: Sequence[Slot], examples: Sequence[str]) -> Phrasing:
    classes: dict[str, Sequence[str]] = {}
    ways = {slot.name: _ways(slot, classes) for slot in slots}
    next_way = {name: cycle(listed) for name, listed in ways.items() if listed}
    sentences = [
        frame.replace("*", way)
        for slot in slots
        for frame, way in zip(
            (*_FRAMES, *_LEADS.get(slot.type, ()) * 6), cycle(ways[slot.name]), strict=False
        )
    ]
    sentences += ["my name is", "the name is"] * any(slot.type == "name" for slot in slots)
    for example in examples:
        pieces = PLACEHOLDER.split(example)
        for opening, _ in zip(cycle(_OPENINGS if not pieces[0] else ("",)), range(_REPEATS)):
            said = [
                next(next_way.get(piece, iter([""]))) if at % 2 else piece for at, piece in enumerate(pieces)
            ]
            sentences.append(opening + "".join(said))
        for at in range(1, len(pieces), 2):  # people give any part of it, and in any order
            lead = " ".join(pieces[at - 1].split()[-1:])
            sentences += [f"{lead} {way}".strip() for way in ways[pieces[at]]]
    used = {name for sentence in sentences for name in PLACEHOLDER.findall(sentence)}
    return Phrasing(
        {name: phrases for name, phrases in (_CLASSES | classes).items() if name in used}, sentences
    )


def _ways(slot: Slot, classes: dict[str, Sequence[str]]) -> tuple[str, ...]:
    """Slots that have the same values share a class."""
    if slot.type == "choice":
        phrases = [phrase for value, others in slot.values.items() for phrase in (value, *others)]
        phrases += [" ".join(short.lower()) for short in phrases if short.isalpha() and 1 < len(short) <= 3]
    elif slot.type == "number":
        low = min(int(slot.min or 1), _LARGEST_LISTED)
        phrases = [
            read_numeral(str(n))[0] for n in range(low, min(int(slot.max or low + 19), _LARGEST_LISTED) + 1)
        ]
    else:
        return _WAYS.get(slot.type, ())
    name = next((name for name, listed in classes.items() if listed == phrases), f"values{len(classes)}")
    classes[name] = phrases
    return (f"{{{name}}}",)
