"""An SBML model's reactions as lines of model text, and the whole as `Reactions`."""

import os
import warnings
from collections import Counter
from dataclasses import replace

import libsbml
import sympy as sp

from sdelab.equations.expressions import is_divisor, symbol
from sdelab.equations.reactions import Reactions
from sdelab.guards import is_whole, warn
from sdelab.sbml.document import open_document, refuse
from sdelab.sbml.events import Firing, firings
from sdelab.sbml.formulas import numeral, tight
from sdelab.sbml.moments import with_moments
from sdelab.sbml.symbols import WORD, Symbols, stoichiometries


def translate(path: str | os.PathLike[str]) -> Reactions:
    """The model in an SBML file."""
    document, elements = open_document(path)  # its parts live only as long as it does
    symbols = Symbols(document.getModel(), elements)
    variables = [name for name in symbols.species if name in symbols.starts]
    if not variables:
        refuse("no species that is free of rules", "Write the model as an sl.SDE.")
    reactions = [_Reaction(r, symbols) for r in symbols.model.getListOfReactions()]
    events = firings(symbols)
    lines = [line for reaction in reactions for line in reaction.lines] or ["0 -> 0 ; 0"]
    lines += map(str, events)
    # A reaction's id is defined only if a formula reads it, so labels do not count.
    formulas = [line.partition(";")[2] or line for line in lines]
    used = set(WORD.findall(" ".join([*formulas, *symbols.definitions.values()])))
    for name, text in symbols.definitions.items():
        if name in used or name not in symbols.laws:
            lines.append(f"{name} = {text}")
    values = {}
    for name, start in symbols.starts.items():
        if start or name in used or name in variables:
            values[name] = symbols.value(name)
            symbols.freeze(start or "", name)
    initial = {name: values.pop(name) for name in variables}
    with warnings.catch_warnings():
        # In SBML an idle species and a constant rate are no slips.
        warnings.filterwarnings("ignore", "No reaction mentions|The rate of")
        model = Reactions("\n".join(lines), initial, values)
    if symbols.name.get("t") in (*model.variables, *model.params, *model.definitions):
        warn(f"In sdelab t is time, so the file's t is called {symbols.name['t']}.")
    obstacles = [reaction.obstacle for reaction in reactions if reaction.obstacle]
    return _amended(model, events, "".join(obstacles[:1]))._set(_sources=symbols.sources)


def _amended(model: Reactions, lines: list[Firing], obstacle: str) -> Reactions:
    """The model, with what SBML says and our text cannot."""
    typed = model._typed or model
    shown, run = [], []
    for line, as_typed, event in zip(lines, typed.events, model.events):
        at_start = not line.element.getTrigger().getInitialValue()
        shown.append(replace(as_typed, at_start=at_start))
        run.append(replace(with_moments(event), at_start=at_start))
    typed = typed._copy(events=tuple(shown), _no_noise=obstacle)
    return model._copy(events=tuple(run), _no_noise=obstacle, _typed=typed)


class _Reaction:
    """The lines for one reaction, and the obstacle to running it with noise, if there is one."""

    def __init__(self, element: libsbml.Reaction, symbols: Symbols) -> None:
        self.element, self.symbols, self.obstacle = element, symbols, ""
        self.label = element.getId()
        self.rate = symbols.laws[symbols.name[self.label]]
        shares = self._shares()
        if all(self._is_count(size) for _, _, size in shares):
            self.lines = [self._line(shares)]
            return
        # Without noise, a reaction is the same as one for each of its species.
        self.lines = [
            f"{self.label}: {f'0 -> {name}' if sign > 0 else f'{name} -> 0'} ; "
            f"{tight(size)}*{tight(self.rate)}"
            for name, sign, size in shares
        ]
        self.obstacle = (
            f"The SBML reaction {self.label} has a stoichiometry that is fractional or changes, so "
            "it is no jump between whole counts. Give it whole numbers in the file."
        )

    def _shares(self) -> list[tuple[str, int, str]]:
        """Each species that the reaction changes, whether it is lost or gained, and by how much."""
        symbols, model, found = self.symbols, self.symbols.model, []
        for k, share in enumerate(stoichiometries(self.element)):
            species = model.getSpecies(share.getSpecies())
            if species.getBoundaryCondition() or species.getConstant():
                continue
            if share.isSetStoichiometryMath():
                size = symbols.text(share.getStoichiometryMath())
            elif share.getId() in symbols.name:
                size = symbols.name[share.getId()]
            elif share.isSetStoichiometry() or model.getLevel() == 2:
                size = numeral(share.getStoichiometry() / share.getDenominator())
            else:
                refuse(f"a reaction with no stoichiometry, {self.label}", "Give each species one.")
            if factor := species.getConversionFactor() or model.getConversionFactor():
                size = f"{tight(size)}*{symbols.name[factor]}"
            sign = -1 if k < self.element.getNumReactants() else 1
            found.append((symbols.name[species.getId()], sign, tight(size)))
        return found

    def _is_count(self, size: str) -> bool:
        value = self.symbols.value(size)
        is_tiny = 0 < abs(value) < 0.5  # and so no 0, though it may be within rounding of it
        fits = abs(value) < 1e8 and is_whole(value) and not is_tiny
        return fits and self.symbols.is_constant(size)

    def _line(self, shares: list[tuple[str, int, str]]) -> str:
        used, made = Counter[str](), Counter[str]()
        for name, sign, size in shares:
            change = sign * round(self.symbols.freeze(size, f"the stoichiometry of {self.label}"))
            (made if change > 0 else used)[name] += abs(change)
        law = self.symbols.parse(self.rate)
        if self.element.getReversible() and self._subtracts(law, used):
            self.obstacle = (
                f"The SBML reaction {self.label} is reversible: its law is a net rate, which says "
                "too little of the noise. Split it into a forward and a backward reaction in the "
                'file, or, if it goes only one way, mark it reversible="false".'
            )
        # Ours wait for a catalyst and SBML's do not, so it stays only where the law does the same.
        for name, spare in (used & made).items():
            if used[name] > 1 or symbol(name) not in sp.Mul.make_args(law):
                used[name], made[name] = used[name] - spare, made[name] - spare
        left, right = (
            " + ".join(f"{n} {name}" for name, n in side.items() if n) or "0"
            for side in (used, made)
        )
        return f"{self.label}: {left} -> {right} ; {self.rate}"

    def _subtracts(self, node: sp.Basic, used: Counter[str]) -> bool:
        """Whether a law may be a difference of two rates. The X - 1 of a pair of X is not."""
        symbols = self.symbols
        if node.is_Symbol and node.name in symbols.definitions:
            return self._subtracts(symbols.parse(symbols.definitions[node.name]), used)
        if node.is_number or (node.is_Symbol and symbols.is_constant(node.name)):
            return (symbols.value(node.name) if node.is_Symbol else node) < 0
        count, fewer = node.args if node.is_Add and len(node.args) == 2 else (node, node)
        if fewer.is_Integer and 0 < -fewer < used[str(count)]:
            return False
        if node.func is sp.Max:
            return all(self._subtracts(part, used) for part in node.args)
        if is_divisor(node) or node.func in (sp.exp, sp.Abs, sp.Piecewise):
            return False
        return node.func in (sp.log, sp.sin, sp.cos, sp.tan) or any(
            self._subtracts(part, used) for part in (node.args[:1] if node.is_Pow else node.args)
        )
