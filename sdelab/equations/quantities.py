"""What a result can be asked for: a variable, a definition, an expression or a condition."""

import pickle
from collections.abc import Mapping, Sequence
from types import EllipsisType
from typing import Self

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from sdelab.equations.evaluate import evaluate
from sdelab.equations.expressions import SWITCHES, TIME, Mod
from sdelab.equations.model import Model, dumps
from sdelab.equations.parser import Parser, scope
from sdelab.equations.tokens import NAME, Line, check_text, plain
from sdelab.guards import SdelabError, UnknownName, choose


class Quantities:
    """The names of a model, without its equations: all that a result needs to read an expression.

    `params` has None for a parameter whose value is not known.
    """

    def __init__(
        self,
        variables: Sequence[str],
        params: Mapping[str, ArrayLike | None] | None = None,
        definitions: Mapping[str, sp.Expr] | None = None,
    ) -> None:
        self.variables, self.params = tuple(variables), dict(params or {})
        self._definitions = dumps(dict(definitions or {}))  # a plain pickle would rearrange them

    @classmethod
    def of(cls, model: Model, own: Mapping[str, ArrayLike] | None = None) -> Self:
        """`own` has the parameters that differ among paths or times, as arrays that broadcast."""
        changed = {name for event in model.events for name, _ in event.assignments}
        params = {name: None if name in changed else x for name, x in model.params.items()}
        return cls(model.variables, {**params, **(own or {})}, model._expanded)

    def parse(self, text: object) -> sp.Basic:
        """The expression or the condition that `text` stands for, without definitions."""
        definitions = pickle.loads(self._definitions)
        names = scope([*self.variables, *self.params], definitions)
        if not isinstance(text, str) or (NAME.fullmatch(text) and plain(text) not in names):
            choose(text, [*self.variables, *definitions], "variable")
        line = Line(check_text(text, "A quantity", "S + I"), "the quantity")
        try:
            return Parser(line, names).read_either()
        except SdelabError as error:
            raise UnknownName(str(error)) from None

    def is_condition(self, text: str) -> bool:
        """Whether `text` is true or false, so that its mean is a share."""
        if text in self.variables:
            return False
        node = self.parse(text)
        return not isinstance(node, sp.Expr) or node.func in SWITCHES

    def __call__(
        self,
        text: str,
        state: Mapping[str, np.ndarray],
        t: ArrayLike | None = None,
        part: tuple[slice | int, ...] | EllipsisType = ...,
    ) -> np.ndarray:
        """The values of `text`, shaped as each array of `state`, or as its `part`.

        A condition is 1 or 0. Wherever a variable is NaN, so is the answer.
        """
        if isinstance(text, str) and text in state:
            return state[text][part]
        node, shape = self.parse(text), np.shape(state[self.variables[0]])
        known, values = {TIME.name: t, **self.params, **state}, {}
        for name in (s.name for s in node.free_symbols):
            if (value := known[name]) is None:
                raise SdelabError(
                    f"{text!r:.60} depends on {name}, which has no one value in this result. "
                    "Write a number in its place."
                )
            values[name] = np.broadcast_to(value, shape)[part]
        # Only thresholds need snapping, which would wipe out a difference of 1 between huge counts.
        snap = node.has(sp.Rel, sp.floor, sp.ceiling, sp.sign, Mod)
        lost = np.logical_or.reduce([np.isnan(x[part]) for x in state.values()])
        return np.where(lost, np.nan, evaluate(node, values, snap))
