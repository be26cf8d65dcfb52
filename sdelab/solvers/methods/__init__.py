"""The methods, one to a file, and the table that the verbs choose from."""

from typing import Any, NamedTuple

from sdelab.solvers.methods.euler import euler_maruyama
from sdelab.solvers.methods.heun import heun
from sdelab.solvers.methods.milstein import milstein
from sdelab.solvers.methods.rk4 import rk4


class Method(NamedTuple):
    """What a method treats the model as, and for a fixed step the increments that it takes."""

    kind: str  # "jumps", "diffusion" or "flow"
    needs_dt: bool
    increments: Any = None


METHODS = {
    "gillespie": Method("jumps", False),
    "tau_leap": Method("jumps", True),
    "euler_maruyama": Method("diffusion", True, euler_maruyama),
    "milstein": Method("diffusion", True, milstein),
    "heun": Method("diffusion", True, heun),
    "euler": Method("flow", True, euler_maruyama),
    "rk4": Method("flow", True, rk4),
    "ode": Method("flow", False),
}
