"""Model-written requests that say more, or less, than a sentence of their grammar, in synthetic voices.

Each lists the slots that would be right, if any are. No match is always safe.
"""

from lipwise import Grammar

_HEADER = "#JSGF V1.0; grammar traps;"
BURGERS = Grammar.parse(
    f"""{_HEADER} public <order> = [i'd like | can i get] <item> ([and] <item>)* [please];
    <item> = (a | one | two | three | four) {{count}}
        (hamburger | hamburgers | cheeseburger | cheeseburgers
        | fries | coke | cokes | milkshake | milkshakes) {{item}};"""
)
HOME = Grammar.parse(
    f"""{_HEADER} public <switch> = turn (on | off) {{state}}
        the (kitchen | bedroom | hall) {{room}} (lights | heater) {{device}};
    public <door> = (lock | unlock) {{action}} the (front | back) {{door}} door;
    public <timer> = set a timer for (five | ten | twenty | thirty | forty | sixty) {{minutes}} minutes;"""
)
BANK = Grammar.from_phrases(
    ["balance", "transfer", "close my account", "speak to an agent", "pay my bill", "stop"]
)

TRAPS: dict[Grammar, dict[str, dict[str, str] | str | None]] = {
    BURGERS: {
        "Two cheeseburgers, sorry, three.": {"count": "three", "item": "cheeseburgers"},
        "A hamburger, no, a cheeseburger.": {"count": "a", "item": "cheeseburger"},
        "Three, I mean four cokes.": {"count": "four", "item": "cokes"},
        "Two cokes, one milkshake, three fries.": {"count": "two one three", "item": "cokes milkshake fries"},
        "A cheeseburger. I'm allergic to peanuts.": None,
        "A hamburger without onions.": None,
        "Two milkshakes, but no straws.": None,
        "Fourteen hamburgers.": None,
        "Two veggie burgers, please.": None,
        "I already paid for two cokes.": None,
        "Is a milkshake extra?": None,
        "Cancel one cheeseburger.": None,
        "A coke or a milkshake.": None,
        "Can I get two, please?": None,
        "Three cakes.": None,
        "A diet coke.": None,
    },
    HOME: {
        "Turn on the hall, sorry, kitchen lights.": {"state": "on", "room": "kitchen", "device": "lights"},
        "Set a timer for ten minutes, make that twenty.": {"minutes": "twenty"},
        "Unlock the back door, no, lock the back door.": {"action": "lock", "door": "back"},
        "Never unlock the front door.": None,
        "Don't turn off the bedroom heater.": None,
        "Unlock the front door at six.": None,
        "Did you lock the back door?": None,
        "Turn on the bathroom lights.": None,
        "Turn off the lights.": None,
        "Turn on the kitchen lights, no.": None,
        "Turn on the hall lights and the kitchen heater.": None,
        "Set a timer for sixteen minutes.": None,
        "Set a timer for thirteen minutes.": None,
        "Set a timer for twenty five minutes.": None,
        "Set a timer for ten seconds.": None,
        "Lock the door.": None,
    },
    BANK: {
        "Transfer, sorry, balance.": "balance",
        "Um, balance, please.": "balance",
        "Do not close my account.": None,
        "Close my account? Never.": None,
        "Why did you close my account?": None,
        "Close my savings account.": None,
        "I can't pay my bill.": None,
        "Pay my bill next week.": None,
        "No transfer.": None,
        "Don't stop.": None,
        "Stock.": None,
        "Transport.": None,
    },
}
