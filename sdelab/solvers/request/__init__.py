"""A run as the user asked for it, the method that answers it, and where the answer goes."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from sdelab.equations.evaluate import evaluate
from sdelab.equations.events import Event
from sdelab.equations.expressions import TIME
from sdelab.equations.model import Model
from sdelab.guards import SdelabError, check_output_size, how_to_raise, limits
from sdelab.solvers.engine import layout as at
from sdelab.solvers.engine.kernel import AT_EVENTS, BY_STEPS, Output
from sdelab.solvers.request.arguments import count_steps, output_times, snap, whole_steps
from sdelab.solvers.request.origin import Origin
from sdelab.solvers.step import Program, Rule, Step
from sdelab.solvers.step.system import System

Report = Callable[[float], None]  # takes the share of the work that is done
Trace = list[np.ndarray]  # every point of one path, in pieces of (points, 1 + variables)

_GLIMPSED = 8  # paths
_REFUSALS = {
    "at_zero": "at_zero= is a rule for fixed steps of a diffusion or an ODE, and {} takes none. "
    'Drop it, or add method="euler_maruyama" and dt.',
    "noise": "noise= drives a diffusion, and {} does not run one. "
    'Use method="euler_maruyama", "milstein" or "heun".',
    "bridge": "bridge=True corrects a diffusion for crossings between steps, and {} does not run "
    "one. Drop it.",
}


@dataclass(frozen=True)
class Request:
    """The arguments of a verb, checked. It pickles, so that another machine can do a part."""

    model: Model
    method: "Method"
    rules: tuple[Rule, ...]
    start: np.ndarray  # the model's own; see `origin` for paths that start apart
    origin: Origin
    t_end: float
    dt: float | None
    times: np.ndarray
    conditions: dict[str, sp.Basic]
    events: tuple[Event, ...]  # the model's, with their conditions as the rules read them
    paths: int
    seed: int
    increments: np.ndarray | None  # of Brownian paths that were given: (paths, steps, noises)
    limit: int  # on the jumps or steps of one path
    trace: bool  # whether to keep every jump or step
    threads: int
    executor: Executor | None
    progress: bool | None

    @property
    def random(self) -> bool:
        """Whether paths can differ from each other."""
        return self.method.is_random(self.model) or (bool(self.origin.own) and self.paths > 1)

    @property
    def fixed_dt(self) -> float:
        """The step, or 0 if the method takes no fixed ones."""
        return self.dt if self.dt and self.method.needs_dt else 0.0

    @cached_property
    def recorded(self) -> list[str]:
        """The variables, and then the parameters that events set."""
        changed = {name for event in self.events for name, _ in event.assignments}
        return [*self.model.variables, *(name for name in self.model.params if name in changed)]

    @property
    def entropy(self) -> np.random.SeedSequence:
        """Where its draws come from. Each leg of a run has its own, even from the same seed."""
        leg = self.origin.history.leg
        return np.random.SeedSequence(self.seed, spawn_key=(leg,) if leg else ())

    @cached_property
    def step(self) -> Step:
        """What the engine compiles for it."""
        rules, conditions = (self.method, *self.rules), tuple(self.conditions.values())
        system = replace(
            self.method.system(self),
            non_negative=any(rule.non_negative for rule in rules),
            random=self.method.is_random(self.model) and bool(self.events),
            own=tuple(k for k in self.model.params if k in self.origin.own or k in self.recorded),
        )
        return Step(system, rules, conditions, self.events, self.increments is not None)

    @cached_property
    def first_values(self) -> dict[str, ArrayLike]:
        """Every variable's start and every parameter, as a number or as one for each path."""
        values = self.origin.values(self.model)
        if self.method.jumps:  # 0.29*100 is 29
            values |= {k: np.abs(np.rint(values[k])) for k in self.model.variables}
        return values

    @cached_property
    def first_lanes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A lane as every path starts, the rows in which paths differ, and each path's values."""
        rows, t, dt = self.step.rows, self.origin.t, self.fixed_dt
        first = {rows[name]: x for name, x in self.first_values.items() if name in rows}
        first |= {rows["mark", k]: mark for k, mark in enumerate(self.origin.marks)}
        first[at.T], first[at.TICK] = (snap(t, dt), whole_steps(t, dt)) if dt and t else (t, 0)
        if not self.events:  # which come first at the start, and read the exits themselves
            first[at.MET] = sum(2**k * met for k, met in enumerate(self.met(self.first_values, t)))
        fresh, apart = np.zeros(rows[None]), {row: x for row, x in first.items() if np.ndim(x)}
        for row in first.keys() - apart.keys():
            fresh[row] = first[row]
        own = np.column_stack([np.empty((self.paths, 0)), *apart.values()])
        return fresh, np.array([*apart], dtype=np.int64), np.ascontiguousarray(own)

    def met(self, values: Mapping[str, ArrayLike], t: float) -> list[np.ndarray]:
        """Whether each condition holds, given the variables and any own parameters."""
        names = {TIME.name: t, **self.model.params, **values}
        return [evaluate(condition, names, snap=True) for condition in self.conditions.values()]

    def new_output(self, first: int, stop: int) -> Output:
        """Room for the results of the paths from `first` up to `stop`."""
        paths, glimpsed = stop - first, max(min(stop, _GLIMPSED) - first, 0) * self.method.needs_dt
        return Output(
            first,
            values=np.empty((len(self.recorded), paths, len(self.times))),
            failed=np.zeros(paths, dtype=bool),
            exit_times=np.full(paths if self.conditions else 0, np.inf),
            met=np.zeros((len(self.conditions), paths), dtype=bool),
            doubted=np.zeros(1, dtype=np.int64),
            glimpses=np.full((glimpsed, BY_STEPS + AT_EVENTS, 1 + len(self.recorded)), np.nan),
        )

    def check_trace_size(self, points: float, t: float) -> None:
        """Refuse a path that is too long to keep. Joining its pieces needs room for it twice."""
        check_output_size(
            2 * points * (1 + len(self.start)),
            f"Keeping this path's {points:,.0f} points by time {t:.4g}",
            "Use an earlier end, or sl.simulate, which keeps only the output times.",
        )


class Method(Rule):
    """What a method takes and refuses, and how it solves. Each is a subclass in `methods/`."""

    name: str
    known_as: tuple[str, ...] = ()  # what other programs call it
    default_for: tuple[type[Model], ...] = ()
    takes: tuple[str, ...] = ("method", "dt")  # of these and at_zero, noise and bridge
    needs_dt = True
    jumps = False  # whether its paths are drawn as stairs
    limit = "steps"  # the entry of sl.limits that bounds a path
    means: Program | None = None  # sets out the means of counts to fire before each step

    def refusal(self, option: str) -> str:
        """What to say of an option that it does not take."""
        return _REFUSALS[option].format(self.name)

    def start(self, model: Model) -> np.ndarray:
        """The first state, or an error if this is no model for the method."""
        return np.array(list(model.initial.values()), dtype=float)

    def is_random(self, model: Model) -> bool:
        """Whether paths can differ from each other."""
        return True

    def at_zero(self, model: Model) -> str:
        """The rule at zero, where none is given."""
        return "ignore"

    def clock(self, end: float, name: str, dt: float | None) -> tuple[float, float | None]:
        """The end time, whose argument is called `name`, and the step, as it takes them."""
        return end, dt

    def times(
        self, times: ArrayLike | None, t0: float, t_end: float, dt: float | None
    ) -> np.ndarray:
        """The output times of a run that goes on to its end."""
        if self.needs_dt and dt and (steps := count_steps(t_end - t0, dt)) > limits.steps:
            raise SdelabError(
                f"Reaching {t_end:g} in steps of {dt:g} takes {steps:.3g} steps a path. "
                f"Use a larger dt or an earlier end. {how_to_raise('steps')}"
            )
        return output_times(times, t0, t_end, dt)

    def can_land_on(self, equality: sp.Eq) -> bool:
        """Whether a path that passes the value is seen at it."""
        return False

    def system(self, request: Request) -> System:
        """The model as the method reads it."""
        return System.of(request.model)

    def approve(self, request: Request, chosen: bool) -> None:
        """Refuse or warn of a whole request. `chosen` is whether the user named the method."""

    def solve(self, request: Request, out: Output, report: Report) -> Trace:
        """Fill `out`."""
        raise NotImplementedError

    def diagnose(self, request: Request, lane: np.ndarray, where: str) -> SdelabError:
        """The error for a lane that the kernel stopped at."""
        raise NotImplementedError

    def review(self, request: Request, out: Output) -> None:
        """Warn of anything that the numbers alone would hide."""

    def cure(self, request: Request) -> str:
        """What to do about paths that stopped being finite."""
        return "Look for unchecked growth or a division by zero, or try a smaller dt."
