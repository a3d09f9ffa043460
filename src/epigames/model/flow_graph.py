"""What follows from which states people pass between, whatever the rates."""

from collections.abc import Collection, Iterable, Sequence
from typing import TypeAlias

Pair: TypeAlias = tuple[str, str]


def reached(states: Iterable[str], flows: Collection[Pair]) -> set[str]:
    """These states, and all that flows lead to from them."""
    found = set(states)
    while more := {target for source, target in flows if source in found} - found:
        found |= more
    return found


def backwards(flows: Iterable[Pair]) -> list[Pair]:
    return [(target, source) for source, target in flows]


def closed_classes(states: Sequence[str], flows: Collection[Pair]) -> list[tuple[str, ...]]:
    """The sets of states that nobody enters or leaves, such as age groups without ageing."""
    links = [*flows, *backwards(flows)]
    linked = (reached([state], links) for state in states)
    return list(dict.fromkeys(tuple(s for s in states if s in members) for members in linked))


def may_be_infected(state: str, infectious: Collection[str], flows: Collection[Pair]) -> bool:
    """Whether people in a state that leads into an infectious one may carry the infection already.

    They may if they come from a state that is not infectious, since S → E → I and S → V → I look
    alike; or if they were infected elsewhere before, since a relapse looks like a reinfection.
    """
    others = {a for a, b in flows if b in infectious and a not in infectious and a != state}
    entered = any(b == state and a not in infectious for a, b in flows)
    return entered or state in reached(others, flows)
