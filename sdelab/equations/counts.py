"""What the jump process asks of a model: whole counts, and rates that are not negative."""

from collections.abc import Sequence

import numpy as np

from sdelab.equations.arithmetic import NUMPY, Arithmetic, Number, Values
from sdelab.equations.evaluate import walk
from sdelab.equations.model import Model
from sdelab.equations.reactions import Reaction, Reactions
from sdelab.guards import SdelabError, is_whole


def start_counts(model: Reactions) -> np.ndarray:
    """The initial state as integers, or an error if it is not a set of counts."""
    model._check_noise()
    for name, value in model.initial.items():
        if not is_whole(value) or not 0 <= round(value) <= 2**53:
            raise SdelabError(
                f"A jump process counts individuals, so {name} must start at a whole number from "
                f"0 to 2^53, but it starts at {value:g}. Round it, or for a density use "
                'sl.simulate with method="euler_maruyama" or "ode".'
            )
    return np.array([round(value) for value in model.initial.values()], dtype=np.int64)


def jump_rate(
    reaction: Reaction, variables: Sequence[str], values: Values, xp: Arithmetic = NUMPY
) -> Number:
    """A reaction's rate at whole counts, given as floats: zero while a reactant is missing.

    Rounding is snapped away, so that r*X - r*X^2/K is exactly zero at X = K.
    """
    with np.errstate(all="ignore"):
        rate = walk(reaction.rate, values, xp, snap=True)
    return if_possible(reaction, rate, variables, values, xp)


def if_possible(
    reaction: Reaction, rate: Number, variables: Sequence[str], values: Values, xp: Arithmetic
) -> Number:
    """The rate, or zero while a reactant is missing."""
    for name, needed in zip(variables, reaction.reactants):
        if needed:
            rate = xp.where(values[name] >= needed, rate, 0.0)
    return rate


def describe_state(model: Model, state: Sequence[float] | np.ndarray) -> str:
    """A state as it reads in a message, such as 'S = 120, I = 5'."""
    return ", ".join(f"{name} = {value:.10g}" for name, value in zip(model.variables, state))


def bad_rate(
    model: Reactions,
    reaction_index: int,
    state: Sequence[float] | np.ndarray,
    rate: float,
    time: float | None = None,
) -> SdelabError:
    """The error for a rate that is negative or not a number."""
    when = "" if time is None else f" (time {time:.6g})"
    cure = (
        "A rate cannot be negative: write gains and losses as two reactions, or use max(..., 0)."
        if rate < 0
        else "A rate must be finite: look for a division by zero, or a root or log of a negative."
    )
    return SdelabError(
        f"The reaction\n    {model.reactions[reaction_index].text.strip()}\n"
        f"has rate {rate:.6g} at {describe_state(model, state)}{when}. {cure}"
    )
