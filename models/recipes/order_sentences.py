"""Sentences that order from any menu, generated from templates. They add what a cafe's customers never say.

`[a | b]` is optional, `(a | b)` a choice, and `<name>` another template. A repeated choice is likelier.
"""

import random
import re

_TEMPLATES = {
    "turn": """
        <order> | <order> | <order> | <order> | <order> | <order> | <more> | <change> | <change> | <other>
    """,
    "order": """
        [<hello> | | ] [<want> | <want> | <want> | <want>] <things> [<end> | ]
    """,
    "more": """
        (and | also | and also | oh and | then) [<want> | <want>] <things> [<end>] | <also> <things> [<end>] |
        <want> <things> (as well | too | with that | to drink | on the side | for the side) | for (the | my)
        {kind} <want> <things>
    """,
    "hello": """
        hi | hello | hey | hi there | good (morning | afternoon | evening) | okay | yes | yeah | um | so | hi
        how are you | how are you (today | doing) | how's it going | please
    """,
    "want": """
        brew | (brew | fix | pour) me | gimme | (may | could) i have | (give | get | make) me | order |
        i'd like | i'd like | i would like | i want | i want | i need | can i (get | have) | can i (get | have
        | order) | (could | may) i [please] (get | have | order) | i'll (have | take | get | try | go with |
        do) | i will (have | take) | (give | get | make | bring) me | let me (get | have | try) | (i'd like |
        i would like | i want | i need) to (order | get | have | try) | we'd like | we'll (have | take) | can
        we (get | have) | let's (do | get | go with) | i'm going to (have | get | need) | i'd love | i think
        i'll have | can you (get | make | give) me | my order is | just | (i'd like to | i want to | can i)
        place an order for | how about
    """,
    "also": """
        (i'd | i would | i'll) also (like | have | take | get) | i also (want | need) | (can | could) i also
        (get | have) | add | please add | (can | could) you add | throw in | also give me
    """,
    "end": """
        please | please | please | thanks | thank you | to go | for here | and that's (all | it) | please and
        thank you
    """,
    "things": """
        <thing> | <thing> | <thing> | <thing> | <thing> <and> <thing> | <thing> <and> <plain> | <thing>
        <plain> and <plain> | <split>
    """,
    "and": """
        and | and | and | and | and also | plus | with | along with | as well as | and <want> | and <also>
    """,
    "plain": """
        a [{size}] {item} | a {item} | one [{size}] {item} | {number} [{size}] {items} | {item} | some {items}
        | (a side of | an order of | a bag of | a bottle of | a cup of | a can of) {item}
    """,
    "thing": """
        (a | a | a | a | an | one | one | the | ) <before> {item} <after> | {number} <before> {items} <after>
        | (a | a | an | one | the) <before> {item} <after> | <plain>
    """,
    "before": """
        | | | {size} | {size} | {size} | {size} {option} | {option} | {option} | {option} {size} | {size} size
        | [{size}] {option} and {option} | [{size}] {option} {option} | {option} {option} {size} | {option}
        {size} {option} | {size} {option} {option} and {option}
    """,
    "after": """
        | | with <list> | with <list> | with <list> | with <list> <rest> | with <list> <rest> | <without> |
        <list> | (with | and put | and add | and i'd like | i want | topped with) <list> on (it | top | that |
        them) [<rest>] | and make it {size}
    """,
    "list": """
        <one> | <one> | <one> and <one> | <one> and <one> | <one> and <one> | <one> {option} and <one> | <one>
        {option} and <one> | <one> {option} {option} and <one> | <one> {option} {option} {option} {option} and
        <one> | <one> and <one> and <one> | {option} {option} {option}
    """,
    "one": """
        {option} | {option} | {option} | {option} | {option} | {option} | {option} | {option} | {option} |
        some {option} | extra {option} | extra {option} | <amount> {option}
    """,
    "amount": """
        light | a little | a little bit of | a bit of | a lot of | lots of | more | double | a | easy on the |
        no | just a little
    """,
    "rest": """
        <without> | <without> | (but | and) <without> | but <without> | and <want> <list> | (on | with | and)
        [a] {option}
    """,
    "without": """
        (no | no | no | with no | without | without | without any | hold the | hold the | skip the | leave off
        the | leave out the | i don't want [any] | i do not want [any] | please no | don't (add | put) [any] |
        avoid | not) {option} [or {option} | and {option} | | | ] [on it | | ]
    """,
    "split": """
        {number} [{size}] {items} [and] (one | make one | one of them) [with] <one> and (one | the other | the
        other one | the rest) [with] <one>
    """,
    "change": """
        [actually | no | sorry | wait | oh | no wait | and | okay | | | ] <edit> [please | instead | | ]
    """,
    "edit": """
        <can> make (that | it | that one | them | both) [a] ({size} | {size} | {option} | {number} | {size}
        {item} | {item}) | <can> (make | change) the {item} [to] [a] ({size} | {option} | {item}) | <can>
        (change | switch) (that | it) to [a] ({size} | {option} | {item} | {number}) | <can> (forget | remove
        | cancel | drop | take off | scratch | get rid of | never mind) (the | the | one | one of the) ({item}
        | {item} | {items} | {option}) | <can> take the ({item} | {option}) off [the {item}] | i don't (want |
        need) the ({item} | {items}) [anymore] | <can> (add | put) <list> [(to | on | in) (that | it | the
        {item})] | <without> [on the {item}] | <can> (swap | replace | change) the ({item} | {option}) (for |
        with | to) ([a] {item} | {option}) | <want> (<plain> | {option}) instead [of the {item} | of {option}]
        | i (meant | said) (<plain> | {size} | {option} | {number}) | (another | one more) [one | {item}] |
        {number} more [{items}] | <can> make (that | it) {number} [{items}] | (cancel | scratch | forget)
        (that | it | everything | my order) | start over
    """,
    "can": """
        | | | can you | could you | please | can i | let's
    """,
    "other": """
        ({size} | {option} | {item} | {number} | the {item} | the (first | second | last) one | instead | as
        well) [please] | <thing> (no | sorry | i mean | actually | no wait) [make that] (<plain> | {size} |
        {number}) | do you (have | sell | serve) [any | a] ({items} | {option} | {item}) | how much (is | for)
        (a | the) [{size}] {item} | what (comes | is) (on | in | with) the {item} | (is | does) the {item}
        (have | come with | contain) {option} | what {kind} do you have | is there [any] {option} in the
        {item} | what do you recommend | [<want> <thing> [and | but]] (i'm allergic to | i can't have | i
        can't eat) ({option} | nuts | peanuts | dairy | gluten) | [<want> <thing> [and]] i have a (nut |
        peanut | dairy | gluten | {option}) allergy | that's (all | it | everything) | nothing else | no
        thanks
    """,
}


def generated(count: int, seed: int = 0) -> list[str]:
    """With a {class} where a name would stand."""
    rng = random.Random(seed)
    return [" ".join(_expanded("<turn>", rng).split()) for _ in range(count)]


def _expanded(template: str, rng: random.Random) -> str:
    def choose(group: re.Match[str]) -> str:
        return rng.choice([*group[0][1:-1].split("|"), *[""] * (group[0][0] == "[")])

    while (chosen := re.sub(r"[(\[][^()\[\]]*[)\]]", choose, template)) != template:
        template = chosen
    return re.sub(r"<(\w+)>", lambda name: _expanded(f"({_TEMPLATES[name[1]]})", rng), template)
