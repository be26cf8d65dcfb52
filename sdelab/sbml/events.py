"""SBML's events, written as lines of model text.

Ours fire one after another in the order written, and each reads the values as it finds them. So
where one event can disturb another of the same moment, the text spells out what SBML asks for.
"""

import re
from typing import NamedTuple

import libsbml
import sympy as sp

from sdelab.equations.expressions import (
    STEPS,
    SWITCHES,
    TIME,
    Mod,
    add,
    condition_of,
    multiply,
    switch,
)
from sdelab.sbml.document import refuse
from sdelab.sbml.formulas import cases, tight
from sdelab.sbml.symbols import Symbols

_JUST_AFTER = 1.00000000001  # t > 2 is false at 2, and the solvers take closer times as one
# At its threshold each of these has the lower of its two values, or the higher.
_AT_THRESHOLD = {sp.Lt: sp.And, sp.Gt: sp.And, sp.ceiling: sp.Min}
_AT_THRESHOLD |= {sp.Le: sp.Or, sp.Ge: sp.Or, sp.floor: sp.Max}


class Firing(NamedTuple):
    """One line of events."""

    head: str
    sets: dict[str, str]
    at_start: bool

    def __str__(self) -> str:
        return f"{self.head}: " + ", ".join(f"{name} = {x}" for name, x in self.sets.items())


class _Event(NamedTuple):
    element: libsbml.Event
    condition: str
    firing: Firing


def firings(symbols: Symbols) -> list[Firing]:
    """The lines for all of a model's events, in the order in which they must fire."""
    elements = [e for e in symbols.model.getListOfEvents() if e.getNumEventAssignments()]
    events = _in_order([_read(element, symbols) for element in elements], symbols)
    if any(e.firing.head.startswith("when") and "t" in symbols.leaves(e.condition) for e in events):
        # One moment must be found in one way, or rounding would decide which event goes first.
        events = [e._replace(firing=e.firing._replace(head=f"when {e.condition}")) for e in events]
    copies, lines = [], []
    for k, event in enumerate(events):
        firing, trigger = event.firing, event.element.getTrigger()
        earlier = events[:k]
        movers = _setters(earlier, event.condition, symbols)
        if (
            movers
            and len(_setters(earlier, " ".join(e.condition for e in (event, *movers)), symbols)) > 1
        ):
            # It could be triggered again while it waits its turn, and ours would fire only once.
            line = event.element.getLine()
            refuse(
                f"an event whose trigger two or more simultaneous events can turn, in line {line}"
            )
        sets = firing.sets
        disturbed = _setters(earlier, " ".join(sets.values()), symbols)
        if disturbed and event.element.getUseValuesFromTriggerTime():
            held = {name: symbols.new_name(f"next_{name}") for name in sets}
            symbols.starts |= dict.fromkeys(held.values(), "0")
            copies.append(firing._replace(sets={held[name]: x for name, x in sets.items()}))
            sets = held
        if movers and not trigger.getPersistent():
            sets = {name: cases([(x, event.condition)], name) for name, x in sets.items()}
        lines.append(firing._replace(sets=sets))
    return copies + lines


def _setters(events: list[_Event], text: str, symbols: Symbols) -> list[_Event]:
    """Those of the events that can change the value of a text."""
    names = symbols.leaves(text)
    return [event for event in events if not names.isdisjoint(event.firing.sets)]


def _read(element: libsbml.Event, symbols: Symbols) -> _Event:
    trigger = element.getTrigger()
    condition = symbols.formulas.truth(symbols.text(trigger))
    sets = {
        symbols.name[assignment.getVariable()]: symbols.amount(assignment.getVariable(), assignment)
        for assignment in element.getListOfEventAssignments()
    }
    head, at_start = f"when {condition}", not trigger.getInitialValue()
    # Every method lands on the time of an `at`, and sl.exact follows it.
    timed = re.fullmatch(r"t (?:>=?|==) ([^<>=]+)|([^<>=]+) (?:<=?|==) t", condition)
    time = timed and (timed[1] or timed[2])
    if time and symbols.is_constant(time) and symbols.value(time) > 0:
        head = f"at {time}" if "=" in condition else f"at {tight(time)}*{_JUST_AFTER}"
    return _Event(element, condition, Firing(head, sets, at_start))


def _in_order(events: list[_Event], symbols: Symbols) -> list[_Event]:
    """By priority. Without one SBML leaves the order open, and those at set times go last."""
    ranked, rest = {}, []
    for event in events:
        if event.element.isSetPriority() and events[1:]:
            priority = symbols.text(event.element.getPriority())
            if not symbols.is_constant(priority):
                refuse(f"an event priority that changes, in line {event.element.getLine()}")
            if (rank := symbols.freeze(priority, "the order of events")) in ranked:
                refuse("events of equal priority, to be fired in a random order", "Rank them.")
            ranked[rank] = event
        else:
            rest.append(event)
    rest.sort(key=lambda event: event.firing.head.startswith("at"))
    return [ranked[rank] for rank in sorted(ranked, reverse=True)] + rest


def lingering(node: sp.Basic) -> sp.Basic:
    """A trigger whose steps in time keep, for a moment, the value that they have at the threshold.

    `t > 2` turns true just after 2, so an output at 2 must still show the state before its event.
    """
    if node == TIME:  # a bare t >= 2 is allowed no rounding, and would come after t >= T at T = 2
        return sp.Mul(1, TIME, evaluate=False)
    if not node.has(TIME):
        return node
    if node.func in SWITCHES:
        return switch(lingering(condition_of(node)))
    now = node.func(*map(lingering, node.args), evaluate=False)
    if node.func not in _AT_THRESHOLD:
        return now
    before = node.func(*map(_a_moment_ago, node.args), evaluate=False)
    return now if before == node else _AT_THRESHOLD[node.func](now, before, evaluate=False)


def _a_moment_ago(node: sp.Expr) -> sp.Expr:
    """An expression at a slightly earlier time, but with the jumps that it has made by now."""
    if node == TIME:
        return multiply([sp.Float(1 / _JUST_AFTER), TIME])
    if node.func in STEPS or not node.has(TIME):
        return node
    parts = [_a_moment_ago(part) for part in node.args]
    if node.func is Mod:
        return add([parts[0], multiply([sp.S.NegativeOne, parts[1], node.turns])])
    return node.func(*parts, evaluate=False)
