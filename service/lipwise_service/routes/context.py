"""What a menu or a form understands a request against, as it goes over the wire."""

from typing import Any

from pydantic import BaseModel, ConfigDict

from lipwise import Grammar, OptionError
from lipwise.dialogue import Dialogue
from lipwise.language.grammar.sources import check_dialogue
from lipwise_service.errors import ApiError


class Context(BaseModel):
    """What is left out keeps its value. The engine checks the rest."""

    model_config = ConfigDict(extra="forbid", strict=True)

    cart: list[Any] | None = None
    filled: dict[str, Any] | None = None
    asked: list[Any] | str | None = None
    today: str | None = None

    def over(self, dialogue: Dialogue, grammar: Grammar) -> Dialogue:
        try:
            told = dialogue.told(cart=self.cart, filled=self.filled, asked=self.asked, today=self.today)
            check_dialogue(grammar, told)
        except OptionError as error:
            raise ApiError("bad_option", str(error), "context") from None
        return told


def context_of(dialogue: Dialogue) -> dict[str, Any]:
    """The parts that are not empty. Another connection that is given them carries on from here."""
    fields = {
        "cart": [item.to_dict() for item in dialogue.cart],
        "filled": dict(dialogue.filled),
        "asked": list(dialogue.asked),
        "today": dialogue.today and dialogue.today.isoformat(),
    }
    return {name: value for name, value in fields.items() if value}
