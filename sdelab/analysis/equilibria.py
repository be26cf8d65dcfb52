"""The equilibria of a model's noise-free equations, and their stability."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sdelab.analysis.algebra import solve
from sdelab.analysis.elimination import TooHard
from sdelab.analysis.flow import Flow
from sdelab.analysis.search import freedom, most_found, search
from sdelab.equations.reactions import Reactions
from sdelab.equations.sde import SDE
from sdelab.results.display import Report, Reported


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A state at which the noise-free model stands still.

    Attributes
    ----------
    state : dict
        The value of each variable.
    eigenvalues : ndarray
        Of the Jacobian, largest real part first; one fewer for each conservation law,
        and for each variable that only a wall keeps still. NaN where the rates have no derivative.
    feasible : bool
        Whether no variable is negative.
    stability : str
        "stable", "unstable", or "undecided" where linearisation cannot tell.
    family : str
        Empty for an isolated point. Otherwise it describes the line (or surface) of
        equilibria of which `state` is one.
    """

    state: dict[str, float]
    eigenvalues: np.ndarray
    feasible: bool
    stability: str
    family: str

    def __repr__(self) -> str:
        where = ", ".join(f"{name} = {value:.6g}" for name, value in self.state.items())
        remarks = [self.stability, "" if self.feasible else "not feasible", self.family]
        return f"Equilibrium({where}: {'; '.join(filter(None, remarks))})"


class Equilibria(Reported, list[Equilibrium]):
    """A list that shows itself as a table. `complete` is False if some may be missing."""

    def __init__(self, points: Iterable[Equilibrium], complete: bool, notes: list[str]) -> None:
        super().__init__(points)
        self.complete, self._notes = complete, notes

    def _report(self) -> Report:
        if not self:
            return "Equilibria", [["none found"]], self._notes
        rows = [["", *self[0].state, "feasible", "stability", "eigenvalues"]]
        for i, e in enumerate(self):
            verdicts = ["yes" if e.feasible else "no", e.stability, _spell(e.eigenvalues)]
            rows.append([str(i), *(f"{value:.6g}" for value in e.state.values()), *verdicts])
        lines = [f"Row {i} is one point of {e.family}." for i, e in enumerate(self) if e.family]
        return "Equilibria", rows, lines + self._notes


def equilibria(model: Reactions | SDE) -> Equilibria:
    """Find where a model's noise-free equations stand still, and whether it is stable.

    Small models with rational rates are solved exactly, and others are searched numerically.
    If any may be missing, the result says why, and its ``complete`` is False. A conserved total,
    such as S + I in an epidemic, is held at its starting value. A wall can hold a variable still.

    Returns
    -------
    list of Equilibrium
        The feasible ones first, in order of their coordinates. Each has ``state``,
        ``eigenvalues``, ``feasible``, ``stability`` and ``family``.

    Examples
    --------
    >>> import sdelab as sl
    >>> sl.equilibria(sl.models.sis())
    Equilibria
          S     I    feasible   stability   eigenvalues
      0   100   25   yes        stable      -0.025
      1   125   0    yes        unstable    0.025
    Conserved, and held at the starting value: I + S = 125.
    >>> sl.equilibria(sl.models.sis())[0].state
    {'S': 100.0, 'I': 25.0}
    """
    flow = Flow(model, "equilibria")
    notes = [f"Conserved, and held at the starting value: {law}." for law in flow.conserved]
    try:
        found, complete = solve(flow), True
    except TooHard:
        line = "a line or surface of equilibria, as far as rounding can tell"
        found, complete = [(x, "" if alone else line) for x, alone in search(flow)], False
        notes.append("The search was numerical, so there may be other equilibria.")
        if len(found) == most_found(flow):
            notes.append(f"It stopped at {len(found)} of them, and may have missed a stable one.")
    accuracy = 1e-12 if complete else 1e-6
    if flow.jumps():
        complete = False
        notes.append(
            "A rate jumps. Paths that are pushed to the jump from both sides come to rest on it, "
            "though the rates are not zero there. Such points are not listed."
        )
    points = [_classify(flow, x, family, accuracy) for x, family in found]
    flat = [x for (x, family), e in zip(found, points) if not family and 0 in e.eigenvalues]
    if complete and flat and freedom(flow, np.array(flat)).any():
        complete = False
        notes.append("But for rounding, a line of equilibria runs through an undecided point.")
    points.sort(key=lambda e: (not e.feasible, [float(f"{v:.9g}") for v in e.state.values()]))
    for i, e in enumerate(points):
        on_wall = flow.on_wall(np.array(list(e.state.values())))
        notes += [f"In row {i}, {name} is on a wall." for name in np.array(flow.names)[on_wall]]
    return Equilibria(points, complete, notes)


def _classify(flow: Flow, x: np.ndarray, family: str, accuracy: float) -> Equilibrium:
    # A variable that only a wall keeps still has no eigenvalue: it is pressed in, or would leave.
    held = flow.on_wall(x)
    if held.any():
        held &= ~flow.vanishes(flow.drift, x)
    leaves = held & ((flow.at(flow.drift, x) > 0) == (x == flow.walls[0]))
    jacobian = flow.at(flow.drift_slopes, x).reshape(len(x), -1)
    rows = [i for i in flow.kept if not held[i]]
    eigenvalues = np.full(len(rows), np.nan)
    if rows and flow.is_smooth(x):
        link = flow.link[:, ~held[flow.kept]]
        sizes = flow.sizes(flow.drift_slopes, x).reshape(len(x), -1)[rows] @ np.abs(link)
        eigenvalues = _eigenvalues(jacobian[rows] @ link, accuracy * sizes)
    growth = np.inf if leaves.any() else eigenvalues[0].real if rows else -np.inf
    # Other variables can carry this one into its wall, where the linear flow no longer holds.
    grazes = jacobian[(flow.on_wall(x) & ~held)[:, None] & ~np.eye(len(x), dtype=bool)].any()
    # Stability can change along a family, so one point does not speak for it.
    known = abs(growth) > 0 and not (family or grazes)
    stability = "undecided" if not known else "stable" if growth < 0 else "unstable"
    state = dict(zip(flow.names, (x + 0.0).tolist()))
    return Equilibrium(state, eigenvalues, bool((x >= 0).all()), stability, family)


def _eigenvalues(jacobian: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Largest real part first. A part is zero if errors in the entries could account for it."""
    raw = np.linalg.eigvals(jacobian)
    shakes = errors * np.random.default_rng(0).normal(size=(4, *errors.shape))
    shaken = np.linalg.eigvals(jacobian + shakes)
    doubt = np.abs(shaken[:, :, None] - raw).min(axis=1).max(axis=0)
    real, imag = (np.where(np.abs(part) > doubt, part, 0.0) for part in (raw.real, raw.imag))
    return np.sort(real + 1j * imag if imag.any() else real)[::-1]


def _spell(eigenvalues: np.ndarray) -> str:
    if np.isnan(eigenvalues).any():
        return "no derivative"
    upper = [z for z in eigenvalues if z.imag >= 0]
    return ", ".join(f"{z.real:.4g}" + (f" ± {z.imag:.4g}i" if z.imag else "") for z in upper)
