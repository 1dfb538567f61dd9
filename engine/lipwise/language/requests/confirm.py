"""The built-in grammar `confirm`, for the answer to "Is this right?"."""

from collections.abc import Sequence

from lipwise.dialogue import Dialogue
from lipwise.language.requests.answers import ANSWER, may_follow_a_yes, read_answer
from lipwise.language.requests.request_grammar import Meaning, Phrasing, RequestGrammar
from lipwise.results import Question

HEADER = "#CONFIRM"

_SOURCE = f'{HEADER}\n# Yes or no, in the customer\'s own words. The slot "answer" is "yes" or "no".\n'
_CHOICES, _PLEASE = ("yes", "no"), "Please say yes or no."

_VERDICTS = (
    *(
        "that's {good}",
        "it's {good}",
        "that is {good}",
        "it is {good}",
        "that looks {good}",
        "it looks {good}",
    ),
    *("looks {good}", "looks {good} to me", "everything is {good}", "everything looks {good}", "that's it"),
    *("it all looks {good}", "that's all {good}", "all {good}", "you got it", "you've got it right", "it is"),
    *("it does", "the order is {good}", "the details are {good}", "that's what i want", "they are {good}"),
    *("go ahead", "send it", "that works", "that's the one", "that's my order", "that's what i ordered"),
    *("you have it right", "that's everything", "{good} to go", "this looks {good}", "it seems {good}"),
    *("i am", "no issues", "no problem", "that looks {good} to me", "i think that's {good}"),
)
_REFUSALS = (
    *("that's not {good}", "it's not {good}", "not {good}", "that's wrong", "that's not it", "it isn't"),
    *(
        "that isn't {good}",
        "that doesn't look {good}",
        "incorrect",
        "wait",
        "that's not what i want",
        "cancel",
    ),
)
# Expected too, so that none is misheard as the answer that it is nearest to.
_NEITHER = (
    *("not sure", "i'm not sure", "i don't know", "okay", "okay wait", "hold on", "is that {good}", "maybe"),
    *("{yes} but", "{yes} i mean no", "{yes} no", "is it {good}", "help", "start again"),
)
PHRASING = Phrasing(
    {
        "yes": ("yes", "yeah", "yep", "yup", "sure", "uh huh"),
        "good": ("right", "correct", "good", "fine", "perfect", "great", "okay"),
    },
    (
        *("{yes}", "yes", "no", "no", "nope", "{yes} please", "{yes} thanks", "no thanks", "{good}") * 3,
        *(f"{lead}{verdict}" for verdict in _VERDICTS for lead in ("", "yes ", "{yes} ")),
        *(f"{{yes}} {verdict} thank you" for verdict in _VERDICTS[:4]),
        *(f"{lead}{refusal}" for refusal in _REFUSALS for lead in ("", "no ")),
        *(f"{lead} {{yes}} that's {{good}}" for lead in ("um", "oh", "okay", "let's see", "let me see")),
        *_NEITHER,
    ),
)


class Confirm(RequestGrammar):
    def __init__(self) -> None:
        super().__init__("confirm", _SOURCE)

    def phrasing(self) -> Phrasing:
        return PHRASING

    def meaning(self, text: str, dialogue: Dialogue) -> Meaning:
        answer = read_answer(text)
        if answer is None and dialogue.pending == "yes" and may_follow_a_yes(text):
            return Meaning()  # a pause parted it from its yes
        if answer is None:
            remarks = (text.strip(),) if text.strip() else ()
            return Meaning(question=Question("missing", ANSWER, _CHOICES, _PLEASE), remarks=remarks)
        return Meaning(
            slots={ANSWER: answer.value}, remarks=(answer.rest,) if answer.rest else (), pending=answer.value
        )

    def doubt(self, about: str, choices: Sequence[str]) -> Question:
        return Question("doubtful", ANSWER, _CHOICES, _PLEASE)
