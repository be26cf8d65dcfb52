"""A run as the user asked for it, checked and put into the form that the methods take."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy as sp

from sdelab.equations.conditions import parse_conditions
from sdelab.equations.counts import start_counts
from sdelab.equations.evaluate import evaluate
from sdelab.equations.expressions import TIME
from sdelab.equations.maps import Map
from sdelab.equations.reactions import Reactions
from sdelab.equations.sde import SDE
from sdelab.guards import (
    SdelabError,
    check_output_size,
    choose,
    how_to_raise,
    limits,
    positive,
    real,
    warn,
    whole,
)
from sdelab.solvers.arguments import Seed, count_steps, output_times, resolve_seed, snap
from sdelab.solvers.engine.layout import MAX_CONDITIONS
from sdelab.solvers.methods import METHODS


@dataclass
class Job:
    """All that decides a run's result. It pickles, so that another machine can do a part."""

    model: Any
    method: str
    start: np.ndarray
    t_end: float
    dt: float | None
    paths: int
    seed: int
    at_zero: str = "ignore"
    times: np.ndarray = field(default_factory=lambda: np.empty(0))
    conditions: dict[str, sp.Basic] = field(default_factory=dict)
    bridge: bool = False
    increments: np.ndarray | None = None  # (paths, steps, noises)
    counts: bool = False  # whether this is the ODE of Reactions, which should stay positive
    limit: int = 0  # on the jumps or steps of one path

    @property
    def kind(self) -> str:
        """'jumps', 'diffusion', 'flow' or 'map'."""
        return METHODS[self.method].kind if self.method in METHODS else "map"

    @property
    def random(self) -> bool:
        """Whether paths can differ from each other."""
        return self.kind != "flow" and not (isinstance(self.model, SDE) and not self.model.noises)

    def met(self, state: Any, t: float) -> np.ndarray:
        """Which conditions hold, for one state or for a row of paths for each variable."""
        names = {TIME.name: t, **self.model.params, **dict(zip(self.model.variables, state))}
        shape = np.shape(state[0])
        return np.array(
            [np.broadcast_to(evaluate(c, names), shape) for c in self.conditions.values()]
        )


def make_job(
    model: Any,
    t_end: Any,
    end_name: str,
    *,
    method: str | None,
    dt: Any,
    paths: Any,
    seed: Seed,
    at_zero: str | None,
    noise: Any,
    until: Any = None,
    times: Any = None,
    bridge: bool = False,
) -> Job:
    """Check the arguments that the three verbs share, and fill in the defaults."""
    if not isinstance(model, Reactions | SDE | Map):
        cure = "Call it, as in sl.models.sis()." if callable(model) else "Build one of them first."
        raise SdelabError(
            f"The model must be a Reactions, an SDE or a Map, but it is {model!r:.60}. {cure}"
        )
    if t_end is None:
        raise SdelabError(f"Give {end_name}, the time at which the run ends, as in {end_name}=100.")
    if real(t_end, end_name) < 0:
        raise SdelabError(f"{end_name} cannot be negative, but it is {t_end}. Runs start at 0.")
    start = np.array(list(model.initial.values()), dtype=float)
    count = 1 if paths is None else whole(paths, "paths")
    job = Job(model, "map", start, float(t_end), None, count, resolve_seed(seed))
    if isinstance(model, Map):
        options = {"method": method, "dt": dt, "at_zero": at_zero, "noise": noise}
        for name, value in {**options, "bridge": bridge or None}.items():
            if value is not None:
                raise SdelabError(f"A Map takes whole steps by its own rule, so drop {name}=.")
        job.t_end, job.dt = whole(t_end, f"{end_name}, a Map's number of steps,", least=0), 1.0
    else:
        _set_method(job, method, None if dt is None else positive(dt, "dt"))
        _set_rule_at_zero(job, at_zero)
        if noise is not None:
            _set_noise(job, noise, paths)
        if job.dt is None and METHODS[job.method].needs_dt:
            raise SdelabError(
                f"{job.method} takes fixed steps, so it needs dt, as in dt=0.01."
                + ("" if job.random else ' Or use method="ode", which chooses its own steps.')
            )
    job.limit = limits.events if job.method == "gillespie" else limits.steps
    if until is None:
        _set_times(job, times)
    else:
        job.times = np.array([job.t_end])
        _set_conditions(job, until, bridge)
    if job.increments is not None and not np.isin(snap(job.times, job.dt or 1), _grid(noise)).all():
        raise SdelabError(
            f"With noise=, {end_name} and the output times must be among the times of the "
            f"Brownian path, which has steps of {job.dt:g} and ends at {noise.t[-1]:g}."
        )
    return job


def _set_method(job: Job, method: str | None, dt: float | None) -> None:
    model = job.model
    if method is None:
        method = "gillespie" if isinstance(model, Reactions) else "euler_maruyama"
        if method == "gillespie" and dt is not None:
            warn(
                "Reactions run under gillespie unless you name a method, and it has no use for "
                'dt. For fixed steps add method="euler_maruyama" or "tau_leap".'
            )
    job.method, job.dt = choose(method, METHODS, "method"), dt
    if job.kind == "jumps":
        if not isinstance(model, Reactions):
            raise SdelabError(
                f"{method} counts events, and an SDE has none. Write the model as sl.Reactions, "
                'or use method="euler_maruyama", "milstein" or "heun".'
            )
        job.start = start_counts(model).astype(float)
        timed = [r for r in model.reactions if method == "gillespie" and r.rate.has(TIME)]
        if timed:
            raise SdelabError(
                f"The rate of\n    {timed[0].text.strip()}\nchanges with t, but gillespie needs "
                'rates that stay put between events. Use method="tau_leap" with a small dt, or '
                '"euler_maruyama", "milstein", "heun", "euler", "rk4" or "ode".'
            )
    elif job.kind == "flow":
        job.model, job.counts = model.deterministic(), isinstance(model, Reactions)
    elif isinstance(model, SDE) and model.source is not None:
        job.model = model.source


def _set_rule_at_zero(job: Job, at_zero: str | None) -> None:
    if at_zero is None:
        at_zero = (
            "clip" if job.kind == "diffusion" and isinstance(job.model, Reactions) else "ignore"
        )
    elif job.kind == "jumps" or job.method == "ode":
        choose(at_zero, ["clip", "halve", "ignore"], "at_zero rule")
        raise SdelabError(
            f"at_zero= is a rule for fixed steps of a diffusion or an ODE, and {job.method} takes "
            'none. Drop it, or add method="euler_maruyama" and dt.'
        )
    job.at_zero = choose(at_zero, ["clip", "halve", "ignore"], "at_zero rule")
    if at_zero != "ignore" and job.start.min() < 0:
        raise SdelabError(
            f"at_zero={at_zero!r} keeps every variable at or above zero, but "
            f"{job.model.variables[job.start.argmin()]} starts at {job.start.min():g}. "
            'Start it at zero or more, or use at_zero="ignore".'
        )


def _grid(noise: Any) -> np.ndarray:
    return snap(noise.t, noise.t[1])


def _set_noise(job: Job, noise: Any, paths: Any) -> None:
    if not (hasattr(noise, "increments") and hasattr(noise, "t")):
        raise SdelabError("noise= takes Brownian paths, as made by sl.brownian(t_end, dt=...).")
    if job.kind != "diffusion":
        raise SdelabError(
            f"noise= drives a diffusion, and {job.method} does not run one. "
            'Use method="euler_maruyama", "milstein" or "heun".'
        )
    if job.at_zero == "halve":
        raise SdelabError(
            'at_zero="halve" leaves the grid of times that noise= is given on. '
            'Drop noise=, or use at_zero="clip".'
        )
    increments, dt = np.atleast_3d(noise.increments), float(noise.t[1])
    needed = len(job.model.reactions if isinstance(job.model, Reactions) else job.model.noises)
    if increments.shape[2] != needed:
        raise SdelabError(
            f"The model has {needed} independent noises, but noise= has {increments.shape[2]}. "
            + (f"Make it with sl.brownian(..., noises={needed})." if needed else "Drop noise=.")
        )
    if job.dt is not None and not np.isclose(job.dt, dt, rtol=1e-9, atol=0):
        raise SdelabError(
            f"noise= sets dt to {dt:g}, but dt={job.dt:g} was given too. "
            "Drop dt; for longer steps on the same path use noise=w.coarsen(k)."
        )
    if paths is not None and job.paths != len(increments):
        raise SdelabError(f"noise= holds {len(increments)} paths, not {job.paths}. Drop paths=.")
    job.dt, job.paths = dt, len(increments)
    job.increments = np.require(increments, float, "C")


def _set_times(job: Job, times: Any) -> None:
    stepped = job.kind == "map" or METHODS[job.method].needs_dt
    steps = count_steps(job.t_end, job.dt) if stepped and job.dt else 0
    if steps > job.limit:
        raise SdelabError(
            f"Reaching {job.t_end:g} in steps of {job.dt:g} takes {steps:.3g} steps a path. "
            f"Use a larger dt or an earlier end. {how_to_raise('steps')}"
        )
    if job.kind == "map" and times is None:
        check_output_size(steps, f"A record of {steps:,} steps", "Pick some with times=.")
        times = np.arange(steps + 1)
    job.times = output_times(times, job.t_end, job.dt)
    if job.kind == "map":
        job.times = np.array([whole(t, "Each of a Map's times", least=0) for t in job.times], float)


def _set_conditions(job: Job, until: Any, bridge: bool) -> None:
    job.conditions, job.bridge = dict(parse_conditions(job.model, until)), bool(bridge)
    if len(job.conditions) > MAX_CONDITIONS:
        raise SdelabError(f"until takes up to {MAX_CONDITIONS} conditions. Join some with 'or'.")
    if bridge and job.kind != "diffusion":
        raise SdelabError(
            f"bridge=True corrects a diffusion for crossings between steps, and {job.method} "
            "does not run one. Drop it."
        )
    for name, condition in job.conditions.items():
        if job.method == "gillespie" and condition.has(TIME):
            warn(
                f"Gillespie reads {name!r} only at jumps, so it will see the time late or never. "
                'Use t_max for a deadline, or method="tau_leap", which reads it at every step.'
            )
        for equality in condition.atoms(sp.Eq):
            if not equality.has(TIME) and job.kind == "jumps" or job.kind == "map":
                continue
            if job.at_zero == "clip" and equality.lhs.is_Symbol and equality.rhs.is_zero:
                # Conditions are read before clipping, when a species that is dying is below zero.
                job.conditions[name] = job.conditions[name].xreplace({equality: equality.lhs <= 0})
                continue
            raise SdelabError(
                f"Under {job.method} a path steps over a single value without landing on it, so "
                f"{name!r} would never be seen to hold. Write <= or >= in place of ==."
            )
