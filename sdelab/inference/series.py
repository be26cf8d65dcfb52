"""Data as a filter takes them: a start, and the rows that the model must explain."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import milp

from sdelab.equations.expressions import TIME
from sdelab.equations.model import Model
from sdelab.equations.reactions import Reactions
from sdelab.guards import SdelabError
from sdelab.inference.observations import Laws, Values

_INFEASIBLE = 2  # milp's status


class Impossible(SdelabError):
    """A row that the model cannot give at these parameters, though it may at others."""


class Row(NamedTuple):
    """One row of the data, without its missing values."""

    number: int  # in order of time, from 0
    since: float  # the time of the row before, or of the start
    t: float
    label: str  # what to call it in a message
    values: dict[str, float]
    seen: dict[str, float]  # those of the values that have no law: variables, seen exactly

    def __str__(self) -> str:
        values = ", ".join(f"{name} = {y:.10g}" for name, y in self.values.items())
        return f"{self.label}, where {values}"


@dataclass(frozen=True)
class Series:
    """Rows in order of time, and the laws of their columns."""

    time: str  # what the user calls it
    shift: float  # the user's time less ours. It is zero if the model reads the clock.
    first: dict[str, float]  # the row that the process starts from, if it does
    rows: list[Row]
    columns: list[str]
    laws: Laws

    @property
    def exact_columns(self) -> list[str]:
        """The variables that are seen exactly in some row."""
        return [name for name in self.columns if name not in self.laws]

    def log_weights(self, row: Row, values: Values, size: int) -> np.ndarray:
        """The log of the row's chance in each of so many states."""
        logs, values = np.zeros(size), {**values, TIME.name: row.t}
        for name, y in row.values.items():
            if name in self.laws:
                logs += self.laws[name].log_chance(y, values)
        for name, y in row.seen.items():
            logs[np.not_equal(values[name], y)] = -np.inf
        return logs

    def impossible(self, row: Row) -> Impossible:
        """The error for a row with no chance."""
        laws = "".join(f", the arguments of {law.text}" for law in self.laws.values())
        return Impossible(
            f"At these parameters the model cannot give {row}: its chance is zero, or "
            f"too small for a computer. Check the parameters{laws}, that row and the one before. "
            "A row shows the state after any event of its time."
        )

    def check_step(self, model: Model, row: Row) -> None:
        """Refuse a row if no reactions lead to it from where its counts were last seen."""
        if not isinstance(model, Reactions):
            return
        reset = {name for event in model.events for name, _ in event.assignments}
        now = {name: y for name, y in row.seen.items() if name not in reset}
        unchecked = set(now)
        for before in reversed([model.initial, *(x.seen for x in self.rows[: row.number])]):
            steps = {name: y - before[name] for name, y in now.items() if name in before}
            if unchecked & steps.keys() and not _can_make(model, steps):
                alone = [name for name, step in steps.items() if not _can_make(model, {name: step})]
                blamed = [f"{x} from {before[x]:.10g} to {now[x]:.10g}" for x in alone[:1] or steps]
                raise SdelabError(
                    f"The model cannot make the step to {row.label}: no reactions take "
                    f"{' and '.join(blamed)}. Correct the data or the model, or if the counts "
                    "have errors, say how with observe=."
                )
            unchecked -= steps.keys()


def _can_make(model: Reactions, steps: dict[str, float]) -> bool:
    """Whether some whole numbers of the reactions change these variables by so much."""
    changes = model.stoichiometry[:, [*map(model.variables.index, steps)]].T
    wanted, no_cost = [*steps.values()], np.zeros(len(model.reactions))
    return milp(no_cost, integrality=1, constraints=(changes, wanted, wanted)).status != _INFEASIBLE
