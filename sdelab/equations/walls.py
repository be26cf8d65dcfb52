"""The walls of an SDE: where a variable stops, or is turned back."""

import math
from collections.abc import Iterable, Mapping

from sdelab.equations import display
from sdelab.equations.tokens import plain
from sdelab.guards import SdelabError, choose, real

Walls = Mapping[str, tuple[float | None, float | None]]


def read_walls(given: object, kind: str, variables: Iterable[str]) -> Walls:
    """The argument `absorbing` or `reflecting`, by declared name."""
    example = f'{kind}={{"X": (0, 1)}}, with None for no wall on that side'
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise SdelabError(f"{kind} must be a dict such as {example}, but it is {given!r:.60}.")
    declared, found = {plain(name): name for name in variables}, {}
    for typed, pair in given.items():
        name = declared.get(plain(str(typed))) or choose(typed, declared.values(), "variable")
        try:
            low, high = [] if isinstance(pair, str | set | Mapping) else list(pair)
        except (TypeError, ValueError):
            raise SdelabError(
                f"The walls of {name} must be a pair, as in {example}, but they are {pair!r:.60}."
            ) from None
        what = f"Each {kind} wall of {name}"
        low, high = (
            None if x is None or (isinstance(x, float) and x == beyond) else real(x, what)
            for x, beyond in ((low, -math.inf), (high, math.inf))
        )
        if (low, high) != (None, None):
            found[name] = low, high
    return found


def check_walls(absorbing: Walls, reflecting: Walls, initial: Mapping[str, float]) -> None:
    """Refuse walls that leave no room, and a start outside them."""
    for name in (*absorbing, *reflecting):
        pairs = [walls[name] for walls in (absorbing, reflecting) if name in walls]
        lows, highs = ([x for x in side if x is not None] for side in zip(*pairs))
        if lows[1:] or highs[1:]:
            raise SdelabError(
                f"{name} has an absorbing and a reflecting wall on the same side. "
                "Put None in the place of one."
            )
        low, high = min(lows, default=-math.inf), max(highs, default=math.inf)
        if low >= high:
            raise SdelabError(
                f"The walls of {name} are (low, high), but {low:g} is not below {high:g}."
            )
        if not low <= initial[name] <= high:
            raise SdelabError(
                f"{name} starts at {initial[name]}, outside its walls, which are {low:g} and "
                f"{high:g}. Move the start or the wall."
            )


def describe_walls(walls: Walls, kind: str, tex: bool) -> list[str]:
    """A row that lists the walls of one kind, if there are any."""
    say = display.words if tex else str
    sides = [(name, x) for name, pair in walls.items() for x in pair if x is not None]
    places = [display.value(name, x, tex) for name, x in sides]
    return ["&" * tex + say(f"{kind} at ") + say(", ").join(places)] if places else []
