"""SBML's events, written as lines of model text.

Ours fire one after another in the order written, and each reads the values as it finds them. So
where one event can disturb another of the same moment, the text spells out what SBML asks for.
"""

import re
from typing import NamedTuple

import libsbml

from sdelab.sbml.document import refuse
from sdelab.sbml.formulas import cases, tight
from sdelab.sbml.moments import MOMENT
from sdelab.sbml.symbols import Symbols


class Firing(NamedTuple):
    """One line of events. It has the `time` at which its condition turns true, if that is fixed."""

    element: libsbml.Event
    condition: str
    time: str | None
    sets: dict[str, str]

    def __str__(self) -> str:
        head = f"at {self.time}" if self.time else f"when {self.condition}"
        return f"{head}: " + ", ".join(f"{name} = {x}" for name, x in self.sets.items())


def firings(symbols: Symbols) -> list[Firing]:
    """The lines for all of a model's events, in the order in which they must fire."""
    elements = [e for e in symbols.model.getListOfEvents() if e.getNumEventAssignments()]
    events = _in_order([_read(element, symbols) for element in elements], symbols)
    if any(not event.time and "t" in symbols.leaves(event.condition) for event in events):
        # One moment must be found in one way, or rounding would decide which event goes first.
        events = [event._replace(time=None) for event in events]

    def setters(earlier: list[Firing], *texts: str) -> list[Firing]:
        names = symbols.leaves(" ".join(texts))
        return [event for event in earlier if not names.isdisjoint(event.sets)]

    copies, lines = [], []
    for k, event in enumerate(events):
        earlier, element, sets = events[:k], event.element, event.sets
        movers = setters(earlier, event.condition)
        if len(setters(earlier, event.condition, *(mover.condition for mover in movers))) > 1:
            # It could be triggered again while it waits its turn, and ours would fire only once.
            place = f"in line {element.getLine()}"
            refuse(f"an event whose trigger two or more simultaneous events can turn, {place}")
        if element.getUseValuesFromTriggerTime() and setters(earlier, *sets.values()):
            held = {name: symbols.new_name(f"next_{name}") for name in sets}
            symbols.starts |= dict.fromkeys(held.values(), "0")
            copies.append(event._replace(sets={held[name]: x for name, x in sets.items()}))
            sets = held
        if movers and not element.getTrigger().getPersistent():
            sets = {name: cases([(x, event.condition)], name) for name, x in sets.items()}
        lines.append(event._replace(sets=sets))
    return copies + lines


def _read(element: libsbml.Event, symbols: Symbols) -> Firing:
    condition = symbols.formulas.truth(symbols.text(element.getTrigger()))
    sets = {
        symbols.name[assignment.getVariable()]: symbols.amount(assignment.getVariable(), assignment)
        for assignment in element.getListOfEventAssignments()
    }
    return Firing(element, condition, _set_time(condition, symbols), sets)


def _set_time(condition: str, symbols: Symbols) -> str | None:
    """The time of a trigger such as t >= 2. Every method lands on it, and sl.exact follows it."""
    match = re.fullmatch(r"t (?:>=?|==) ([^<>=]+)|([^<>=]+) (?:<=?|==) t", condition)
    time = match and (match[1] or match[2])
    if not time or symbols.leaves(time) & {*symbols.changing, *symbols.species}:
        return None
    if symbols.value(time) <= 0:
        return None
    return time if "=" in condition else f"{tight(time)}*{1 + MOMENT}"


def _in_order(events: list[Firing], symbols: Symbols) -> list[Firing]:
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
    rest.sort(key=lambda event: bool(event.time))
    return [ranked[rank] for rank in sorted(ranked, reverse=True)] + rest
