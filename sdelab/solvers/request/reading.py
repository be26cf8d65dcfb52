"""From the arguments that the three verbs share to a `Request`."""

import re
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from sdelab.equations.conditions import parse_conditions
from sdelab.equations.expressions import TIME
from sdelab.equations.model import Model
from sdelab.guards import SdelabError, UnknownName, choose, limits, positive, real, whole
from sdelab.results.paths import Path, Paths
from sdelab.solvers.engine.layout import MAX_CONDITIONS
from sdelab.solvers.methods import METHODS
from sdelab.solvers.request import Method, Request
from sdelab.solvers.request.arguments import Seed, count_threads, resolve_seed
from sdelab.solvers.request.noise import Noise, check_grid, read_noise
from sdelab.solvers.request.origin import check_own, read_origin
from sdelab.solvers.rules import choose_rules
from sdelab.solvers.step import Rule
from sdelab.solvers.step.system import System


def read_request(
    model: Model,
    *,
    method: str | None,
    dt: float | None,
    seed: Seed,
    at_zero: str | None,
    noise: Noise | None,
    progress: bool | None,
    t_end: float | None = None,
    t_max: float | None = None,
    paths: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    times: ArrayLike | None = None,
    until: object = None,
    bridge: bool = False,
    start: Paths | Path | None = None,
    per_path: Mapping[str, ArrayLike] | None = None,
    trace: bool = False,
) -> Request:
    """Check the arguments, and fill in the defaults."""
    solver = _choose_method(model, method)
    # Where the paths start, and the rules that they follow.
    paths = None if paths is None else whole(paths, "paths")
    model, origin, paths = read_origin(model, start, per_path, paths)
    state = solver.start(model)
    options = {"method": method, "dt": dt, "at_zero": at_zero, "noise": noise}
    for option, value in {**options, "bridge": bridge or None}.items():
        if value is not None and option not in solver.takes:
            raise SdelabError(solver.refusal(option))
    at_zero = solver.at_zero(model) if at_zero is None else at_zero
    rules = choose_rules(model, at_zero, bridge)

    def check(one: Model) -> None:
        solver.start(one)
        for rule in rules:
            rule.check(one, given_noise=noise is not None)

    check(model)
    check_own(model, origin, check)

    # The clock.
    dt = None if dt is None else positive(dt, "dt")
    increments = None
    if noise is not None:
        increments, dt, paths = read_noise(noise, model, dt, paths)
    end, end_name = (t_end, "t_end") if until is None else (t_max, "t_max")
    t_end, dt = solver.clock(_read_end(end, end_name, origin.t), end_name, dt)
    if dt is None and solver.needs_dt:
        other = ' Or use method="ode", which chooses its own steps.' * (not solver.is_random(model))
        raise SdelabError(f"{solver.name} takes fixed steps, so it needs dt, as in dt=0.01.{other}")
    times = solver.times(times, origin.t, t_end, dt) if until is None else np.array([t_end])
    if noise is not None:
        check_grid(noise, times, end_name, model, origin)
        if seed is None and (model.absorbing or model.reflecting or model.events):
            seed = getattr(noise, "seed", None)  # they draw too, and noise= should fix a path

    read = partial(_read_condition, model, solver, rules)
    conditions = {} if until is None else parse_conditions(model, until)
    if len(conditions) > MAX_CONDITIONS:
        raise SdelabError(f"until takes up to {MAX_CONDITIONS} conditions. Join some with 'or'.")
    request = Request(
        model=model,
        method=solver,
        rules=rules,
        start=state,
        origin=origin,
        t_end=t_end,
        dt=dt,
        times=times,
        conditions={name: read(condition, name) for name, condition in conditions.items()},
        events=tuple(replace(e, condition=read(e.condition, e.text)) for e in model.events),
        paths=paths or 1,
        seed=resolve_seed(seed),
        increments=increments,
        limit=getattr(limits, solver.limit),
        trace=trace,
        threads=count_threads(threads),
        executor=executor,
        progress=progress,
    )
    solver.approve(request, chosen=method is not None)
    return request


def _choose_method(model: Model, name: str | None) -> Method:
    default = next((m for m in METHODS if isinstance(model, m.default_for)), None)
    if default is None:
        cure = "Call it, as in sl.models.sis()." if callable(model) else "Build one of them first."
        raise SdelabError(
            f"The model must be a Reactions, an SDE or a Map, but it is {model!r:.60}. {cure}"
        )
    if name is None or "method" not in default.takes:
        return default
    named = {method.name: method for method in METHODS if "method" in method.takes}
    spelt = re.sub(r"[\W_]", "", str(name).lower())
    for meant in (m.name for m in METHODS if spelt in m.known_as and name not in named):
        raise UnknownName(f"There is no method {name!r}. For that, use method={meant!r}.")
    return named[choose(name, named, "method")]


def _read_end(t_end: float | None, name: str, t0: float) -> float:
    if t_end is None:
        raise SdelabError(f"Give {name}, the time at which the run ends, as in {name}=100.")
    if (t_end := real(t_end, name)) < 0:
        raise SdelabError(f"{name} cannot be negative, but it is {t_end:g}. Runs start at 0.")
    if t_end < t0:
        raise SdelabError(
            f"This run goes on from time {t0:g}, and {name} is the time at which it ends. "
            f"To run for {t_end:g} more, write {name}={t0 + t_end:g}."
        )
    return t_end


def _read_condition(
    model: Model, method: Method, rules: tuple[Rule, ...], condition: sp.Basic | None, name: str
) -> sp.Basic | None:
    """A condition as the rules must read it, or an error if it could never be seen to hold."""
    if condition is None:
        return None
    walled = model.absorbing or model.reflecting
    if not walled and all(map(method.can_land_on, condition.atoms(sp.Eq))):
        return condition
    system = System.of(model)
    for rule in rules:
        condition = rule.reword(system, condition)
    moving = {TIME.name, *system.moving}
    for equality in condition.atoms(sp.Eq):
        if moving & {s.name for s in equality.free_symbols} and not method.can_land_on(equality):
            raise SdelabError(
                f"Under {method.name} a path steps over a single value without landing on it, so "
                f"{name!r} would never be seen to hold. Write <= or >= in place of ==."
            )
    return condition
