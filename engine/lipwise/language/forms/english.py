"""The English around a form's values. It is model-written, and its words are spelled as tokens are."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


DETERMINERS = _words(
    "a an the my our your his her their this that these those some any another other each which"
)
PRONOUNS = _words(
    "i im id ill ive we were wed well weve you youre youd it its itll he she they theyre me us them him "
    "there theres thats myself lets"
)
PREPOSITIONS = _words(
    "to from for on at in into of off out by with until till towards toward near around about between after "
    "before over up under via as"
)
CONJUNCTIONS = _words("and or but so then because if since than though also too")
AUXILIARIES = _words(
    "am is are was be been being will would shall should can could may might must do does did have has had "
    "gonna wanna"
)
NEGATIONS = _words("not dont doesnt didnt cant cannot wont wouldnt isnt arent never nor neither except avoid")
CHAT = _words(
    "please thanks thank ok okay yes yeah yep no nope oh um uh er erm ah hmm hi hello hey sorry actually "
    "wait mean meant rather instead correction just only really now maybe probably perhaps preferably "
    "possible likely sure fine good great right alright all very much think guess believe say said see let "
    "what how when where who whats cheers here exactly total altogether enough soon later"
)
FUNCTION_WORDS = DETERMINERS | PRONOUNS | PREPOSITIONS | CONJUNCTIONS | AUXILIARIES | NEGATIONS | CHAT
"""None of them can be the noun that a number counts."""

REQUESTING = _words(
    "want wanted wanting need needed needing like love prefer wish hope hoping plan planned planning intend "
    "decided get getting got give take taking make making change buy buying purchase book booking reserve "
    "order find search look looking check help try trying put set use show tell know catch ride board sounds "
    "works available trip journey day date time city town place station"
)

ROLES = {
    "source": (
        "from, out of, leave, leaves, leaving, depart, departs, departing, departure, origin, source, start, "
        "starts, starting, begin, begins, beginning, pickup, pick up, pick me up, picked up, check in, "
        "checkin, checking in, out, outbound, outward, set off, setting off, live in, im in, im at, i am in, "
        "i am at"
    ),
    "goal": (
        "to, into, towards, toward, till, until, through, destination, arrive, arrives, arriving, arrival, "
        "reach, reaching, visit, visiting, leave for, leaving for, depart for, departing for, bound for, "
        "head for, heading for, headed for, drop off, dropoff, drop me, end, ends, ending, finish, check "
        "out, checkout, checking out, get off, getting off"
    ),
    "return": "return, returning, back, inbound",
    "people": (
        "people, person, persons, of us, passenger, passengers, traveller, travellers, traveler, travelers, "
        "guest, guests, seat, seats, ticket, tickets, party of, group of, table for"
    ),
    "adult": "adult, adults, grown up, grown ups",
    "child": "child, children, kid, kids",
}
"""Words that point to the same slot. A form that uses one of them has taught the others."""

MOTION = _words("go goes going head heading headed travel traveling travelling fly flying move moving")
"""With no other sign, a place that follows one of them is a goal."""

VEHICLES = _words("train trains bus buses coach flight flights taxi cab ferry")
MODIFIERS = _words("new old north south east west upper lower central port")
"""Before a name, they make it another name."""

IDLE = _words("something anything else more options choices wrong 1 number")
"""They are no remark either, although a number before them counts something else."""

KNOWN = (
    FUNCTION_WORDS
    | REQUESTING
    | MOTION
    | VEHICLES
    | _words(" ".join(ROLES.values()).replace(",", "") + " come coming")
)
"""They are no remark, and no value that a form lacks."""
