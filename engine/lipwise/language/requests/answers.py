"""Yes and no in a customer's own words. A yes must say nothing else, since a sale may follow it."""

import re
from typing import NamedTuple

from lipwise.language.text import plain_marks

ANSWER = "answer"  # the slot, and what `asked` holds when the customer has been asked to confirm

# The patterns are model-written, for lower-case words without apostrophes.
# "Okay" and "right" are no yes by themselves, since people say them to show that they are listening.
_OPENING = (
    r"(?:(?:okay|ok|alright|all right|right|oh|ah|um|uh|er|hmm|well|actually|sorry|thanks|thank you"
    r"|let me see|lets see) )*"
)
_YES = r"yes|yeah|yea|yay|yah|ya|yep|yup|aye|uh ?huh|uhuh|mhm|mm ?hmm|you bet|of course|affirmative"
_GOOD = (
    r"good|correct|fine|great|perfect|accurate|terrific|wonderful|excellent|awesome|lovely|brilliant"
    r"|fantastic|amazing|superb|splendid|spot on|on point"
)
_FITTING = rf"{_GOOD}|right|okay|ok|alright|in order|ready|there|set|clear|complete"
_THING = r"it|that|this|they|those|these|everything|all|order|details|information|info"
_IS = rf"(?:(?:{_THING}) (?:is|are|will be|would be)|thatll be|its|thats|theyre|everythings|alls)"
_VERY = (
    r"(?:(?:all|just|very|exactly|absolutely|totally|completely|perfectly|really|indeed"
    r"|to be|looking|like) )*"
)
_WANTED = (
    r"(?:what|all|everything|as|how) (?:i|we|id|wed|ive) "
    r"(?:want|wanted|order|ordered|asked for|asked|requested|said|like|would like|need|needed)(?: it)?"
)
_SENDING = (
    r"(?:send|place|book|print|submit|confirm|process|put|go ahead with|proceed with|ill take)"
    r" (?:it|them|that|(?:the|my|that) order)(?: (?:now|over|off|in|on|through|along|away))?"
    r"(?: to the (?:bar|coffee bar|barista|kitchen))?"
)
_SATISFIED = (
    r"(?:(?:that|this|it) (?:will |would |should )?|thatll )(?:works?|do|matches)|works for me"
    r"|go ahead|go for it|proceed|lets do it|(?:you )?nailed it|youre (?:right|correct)|i approve"
    r"|(?:all )?checks out"
)
_AGREEMENT = re.compile(
    rf"\b(?:{_YES})\b"
    rf"|^{_OPENING}(?:sure|absolutely|definitely|exactly|certainly|indeed|confirm|confirmed"
    rf"|{_VERY}(?:{_GOOD})|all set|please do)\b"
    rf"|\b(?:{_IS}|looks|sounds|seems|(?:{_THING}) (?:look|sound|seem)) {_VERY}"
    rf"(?:(?:{_FITTING})(?! (?:you|to (?!me|go)))|it|the one|{_WANTED}|(?:my|the right|the correct) order)\b"
    rf"|^{_OPENING}(?:(?:it|that) (?:sure )?(?:is|does)|they are|i am)(?: thanks| thank you)?$"
    r"|\b(?:you|youve|you have) got (?:it|everything)\b"
    r"|\b(?:have|got) (?:it|that|everything|(?:my|the) order) (?:all )?(?:right|correct)\b"
    rf"|\b(?:{_SATISFIED}|i confirm|{_SENDING})\b"
)
_IDIOMS = re.compile(
    r"\b(?:no (?:problems?|issues?|changes?|worries)|nothing (?:else|more|to change)|(?:good|ready) to go"
    rf"|{_WANTED}|(?:you can |ready to |do )?{_SENDING}|{_SATISFIED}|{_YES}|let me see|lets see"
    r"|(?:id like|im ready|i am ready) to (?:order|pay)|for (?:double )?(?:checking|confirming|asking)"
    r"|i (?:think|believe|see)|a lot|the one|spot on|on point|in order|looks? like|pretty sure"
    r"|(?:to|will|would|thatll) be|(?:on|from) (?:the|my|your) (?:screen|display|end)|for now|to day"
    r"|all of it|(?:i )?(?:appreciate|love) it|(?:good|great|nice) job|well done|cant wait"
    r"|for (?:your|the) help|have a (?:nice|good|great) (?:day|one)|nothing(?: is|s) (?:missing|wrong)"
    r"|(?:to|for) (?:me|us))\b"
)
_HARMLESS = re.compile(
    rf"{_THING}|{_FITTING}|oh|ah|um|uh|er|hmm|well|actually|sure|absolutely|definitely|exactly|certainly"
    "|indeed|confirm|confirmed|just|very|totally|completely|perfectly|really|nice|cool|is|are|am|does|do"
    "|has|have|got|looks|look|looking|sounds|sound|seems|seem|works|its|thats|theyre|everythings|alls"
    "|thatll|i|im|you|youve|the|my|mine|and|so|since|here|today|now|thing|send|please|thanks|thank|much"
    "|cheers|sir|maam|man|mate|friend|buddy|dude|kindly|delicious|tasty|listed|shown"
)
_INVERSION = re.compile(
    rf"(?:^|\b(?!(?:{_THING}|sure|you|i|do|please)\b)\w+ )"
    rf"(?:is|are|does|do|am|has|have) (?:{_THING}|you|i|the|my)\b"
    rf"|(?<!got )(?<!have )\b(?:it|that|this) (?:{_FITTING})\b"  # "is that right" with its verb misheard
)
_MENDING = re.compile(
    r"\b(?:correct|clear|set) (?:it|that|this|them|the|my|everything)\b(?! (?:is|are|looks))"
)
_DISSENT = re.compile(r"\b(?:no|nope|not|never|but|wait|hold|wrong|incorrect|if)\b|n't\b", re.IGNORECASE)
_UNFINISHED = frozenset(["and", "so", "since", "the", "my", "i", "im", "its", "thats", "just"])
_REFUSAL = (
    r"(?:no(?! (?:idea|clue|problems?|issues?|changes?|worries|one)\b)(?: way)?|nope|nah|negative"
    r"|(?:absolutely|definitely|certainly|of course) not|not (?:really|exactly|at all)|i dont think so"
    rf"|(?:(?:the|my) )?(?:{_IS} )?(?:(?:all )?wrong|incorrect|a mistake|the wrong \w+"
    rf"|not (?:quite )?(?:{_FITTING}|it|{_WANTED}|my order))|not quite"
    rf"|(?:(?:the|my) )?(?:{_THING}) (?:isnt|arent|is not"
    r"|(?:doesnt|does not|dont|do not)(?: (?:look|seem|sound))?)"
    rf"(?: (?:quite )?(?:{_FITTING}|it|{_WANTED})|$)|its not$|(?:{_THING}) (?:looks|seems) wrong"
    r"|(?:somethings|something is) (?:wrong|missing)|you (?:got|have) (?:it|that) wrong"
    r"|i (?:didnt|did not) (?:order|say|ask for) that|i (?:dont|do not) want (?:it|that)"
    r"|cancel(?: it| that| (?:the|my) order)?|start (?:again|over))"
)
_REFUSING = re.compile(
    rf"{_OPENING}(?:(?:{_YES}) (?:(?:i mean|sorry|wait|actually) )*(?=no\b))?(?:wait )?"
    rf"{_REFUSAL}\b(?: (?:{_REFUSAL}|sorry|wait|please|thanks|thank you)\b)*"
)


class Answer(NamedTuple):
    value: str  # "yes" or "no"
    rest: str = ""  # what a no went on to say, as it was put


def read_answer(text: str) -> Answer | None:
    """None for a question, for a yes with more to it, and for whatever says both or neither."""
    spans = list(re.finditer(r"[^\W_]+(?:'[^\W_]+)*", plain_marks(text)))
    words = [span[0].lower().replace("'", "") for span in spans]
    line = " ".join(words)
    if refusal := _REFUSING.match(line):
        rest, count = line[refusal.end() + 1 :], len(refusal[0].split())
        if _AGREEMENT.search(rest) or ("?" in text and not rest):
            return None
        return Answer("no", text[spans[count].start() : spans[-1].end()] if rest else "")
    line = line.removeprefix("yet ")  # as "yep" is often heard. The rest must then be a yes by itself
    says_more = _MENDING.search(line) or not all(map(_HARMLESS.fullmatch, _IDIOMS.sub(" ", line).split()))
    if says_more or "?" in text or _INVERSION.search(line) or not _AGREEMENT.search(line):
        return None
    return None if words[-1] in _UNFINISHED else Answer("yes")


def may_dissent(text: str) -> bool:
    return bool(_DISSENT.search(plain_marks(text)))


def approves_but_for_a_word(text: str) -> bool:
    """As "yeah, her looks good" does. The word is not the last, and the rest says more than "yes"."""
    words = re.sub(rf"\b(?:{_YES})\b", "", text.lower()).split()
    words = [word for word in words if word.strip(",.!")]
    return any(answer_of(" ".join(words[:at] + words[at + 1 :])) == "yes" for at in range(len(words) - 1))


def may_follow_a_yes(text: str) -> bool:
    """Whether a yes would still stand with these words after it, as with "thanks" or "that's mine"."""
    return answer_of(f"yes {text}") == "yes"


def answer_of(text: str) -> str | None:
    """A yes or a no, if that is all that `text` says."""
    answer = read_answer(text)
    return None if answer is None or answer.rest else answer.value
