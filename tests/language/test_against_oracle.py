"""Random grammars, compiled, against a plain enumeration of every reading of every short sentence."""

import math
import random
from collections import defaultdict

import pytest

from lipwise.errors import GrammarError
from lipwise.language.grammar import epsilon_removal, optimise
from lipwise.language.grammar.sources import Grammar

LONGEST = 4
RULES = 3


def random_tree(rng, rule, depth, last):
    """Rules refer to later ones anywhere, and to any rule after a word at their end."""
    kinds = ["word", "word", "null", "later"] + ["again"] * last
    kind = rng.choice(
        kinds if depth == 0 else ["series", "series", "choice", "choice", "[]", "+", "*", "tag", "word"]
    )
    if kind == "series":
        return kind, random_tree(rng, rule, depth - 1, False), random_tree(rng, rule, depth - 1, last)
    if kind == "choice":
        weights = rng.choice([None, (1, 2), (3, 1), (0, 1)])
        return kind, random_tree(rng, rule, depth - 1, last), random_tree(rng, rule, depth - 1, last), weights
    if kind in ("[]", "tag", "+", "*"):
        return kind, random_tree(rng, rule, depth - 1, last and kind in ("[]", "tag")), rng.choice("st")
    if kind == "again":
        return "series", ("word", rng.choice("abc")), ("rule", rng.randrange(RULES))
    if kind == "later" and rule + 1 < RULES:
        return "rule", rng.randrange(rule + 1, RULES)
    return (rng.choice(["<NULL>", "<NULL>", "<VOID>"]),) if kind == "null" else ("word", rng.choice("abc"))


def write(tree):
    match tree:
        case "word", word:
            return word
        case "rule", number:
            return f"<r{number}>"
        case "series", one, other:
            return f"({write(one)} {write(other)})"
        case "choice", one, other, weights:
            first, second = [f"/{weight}/" for weight in weights] if weights else ("", "")
            return f"({first} {write(one)} | {second} {write(other)})"
        case "[]", item, _:
            return f"[{write(item)}]"
        case "tag", item, slot:
            return f"({write(item)} {{{slot}}})"
        case operator, item, _:
            return f"({write(item)}{operator})"
    return tree[0]


def best_of(pairs):
    best = {}
    for (words, slots), weight in pairs:
        if len(words) <= LONGEST:
            best[words, slots] = max(weight, best.get((words, slots), -math.inf))
    return best


def joined(one, other):
    return best_of(
        ((a + b, s + t), v + w)
        for (a, s), v in one.items()
        for (b, t), w in other.items()
        if len(a + b) <= LONGEST
    )


def readings(tree, rules):
    """{(words, ((slot, value), ...)): weight}, with a letter for a word."""
    empty = {("", ()): 0.0}
    match tree:
        case "word", word:
            return {(word, ()): 0.0}
        case "rule", number:
            return rules[number]
        case "series", one, other:
            return joined(readings(one, rules), readings(other, rules))
        case "choice", one, other, weights:
            weights = weights or (1, 1)
            return best_of(
                (reading, weight + math.log(share / max(weights)))
                for item, share in zip((one, other), weights, strict=True)
                if share
                for reading, weight in readings(item, rules).items()
            )
        case "[]", item, _:
            return readings(item, rules) | empty
        case "tag", item, slot:
            return best_of(
                ((words, (*(s for s in slots if s[0] != slot), (slot, words)) if words else slots), weight)
                for (words, slots), weight in readings(item, rules).items()
            )
        case operator, item, _:
            once = found = readings(item, rules)
            for _ in range(LONGEST):
                found = best_of([*found.items(), *joined(found, once).items()])
            return found | empty if operator == "*" else found
    return empty if tree[0] == "<NULL>" else {}


def random_case(seed):
    rng = random.Random(seed)
    while True:
        trees = [random_tree(rng, rule, rng.randint(1, 3), True) for rule in range(RULES)]
        rules = [{}] * RULES
        while rules != (rules := [readings(tree, rules) for tree in trees]):
            pass
        if any(words for words, _ in rules[0]):
            text = "public " + "\n".join(f"<r{number}> = {write(tree)};" for number, tree in enumerate(trees))
            try:
                return Grammar.parse(text), rules[0]
            except GrammarError as error:
                if "centre-recursive" not in str(error):
                    raise


@pytest.mark.parametrize(
    "hub_entrances", [None, 1, 2, 16], ids=lambda n: f"hubs-{n}" if n else "determinised"
)
def test_sentences_and_their_weights(hub_entrances, sentences, monkeypatch):
    if hub_entrances:
        monkeypatch.setattr(optimise, "determinise", lambda automaton, budget: None)
        monkeypatch.setattr(epsilon_removal, "_HUB_ENTRANCES", hub_entrances)
    for seed in range(150):
        grammar, expected = random_case(seed)
        best = {" ".join(words): w for (words, _), w in sorted(expected.items(), key=lambda pair: pair[1])}
        found = sentences(grammar.graph, LONGEST)
        assert found.keys() == best.keys(), grammar.source
        offsets = [found[text] - best[text] for text in best]
        assert max(offsets) - min(offsets) < 1e-9, grammar.source
        assert all(arc.weight <= 0 for arc in grammar.graph.arcs)


def test_slots_come_from_a_best_reading():
    for seed in range(300):
        grammar, expected = random_case(seed)
        by_sentence = defaultdict(list)
        for (words, slots), weight in expected.items():
            values = {name: " ".join("".join(v for n, v in slots if n == name)) for name, _ in slots}
            by_sentence[words].append((weight, values))
        for words, options in by_sentence.items():
            top = max(weight for weight, _ in options)
            assert grammar.slots(list(words)) in [s for w, s in options if w > top - 1e-9], (
                grammar.source,
                words,
            )


def test_unweighted_graphs_are_deterministic_trimmed_and_minimal():
    grammars = [grammar for seed in range(300) if "/" not in (grammar := random_case(seed)[0]).source]
    assert len(grammars) > 30
    built_in = [
        Grammar.builtin(name) for name in Grammar.builtin_names() if name not in ("confirm", "dictation")
    ]
    for grammar in grammars + built_in:
        graph = grammar.graph
        assert len({(arc.source, arc.word) for arc in graph.arcs}) == len(graph.arcs)
        alive, kinds = set(graph.finals), [state in graph.finals for state in range(graph.states)]
        for _ in range(graph.states):  # Moore's refinement
            alive |= {arc.source for arc in graph.arcs if arc.target in alive}
            futures = [
                (kinds[state], *((arc.word, kinds[arc.target]) for arc in graph.arcs if arc.source == state))
                for state in range(graph.states)
            ]
            kinds = [futures.index(future) for future in futures]
        assert len(set(kinds)) == len(alive) == graph.states, grammar.source
