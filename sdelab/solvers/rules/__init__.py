"""The rules that amend a method's step, one to a file."""

from sdelab.equations.model import Model
from sdelab.guards import choose
from sdelab.solvers.rules.bridge import Bridge
from sdelab.solvers.rules.clip import Clip
from sdelab.solvers.rules.events import Events
from sdelab.solvers.rules.halve import Halve
from sdelab.solvers.rules.walls import Walls
from sdelab.solvers.step import Rule

AT_ZERO = {"clip": Clip(), "halve": Halve(), "ignore": Rule()}


def choose_rules(model: Model, at_zero: str, bridge: bool) -> tuple[Rule, ...]:
    """The rules of a run, in the order in which they act."""
    wanted = {
        Walls(): model.absorbing or model.reflecting,
        Bridge(): bridge,
        AT_ZERO[choose(at_zero, AT_ZERO, "at_zero rule")]: True,
        Events(): model.events,
    }
    return tuple(rule for rule in wanted if wanted[rule])
