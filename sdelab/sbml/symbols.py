"""What each id of an SBML model stands for: a variable, a parameter or a definition."""

import math
import re
from collections import ChainMap

import libsbml
import sympy as sp

from sdelab.equations.evaluate import evaluate
from sdelab.equations.parser import Parser, scope
from sdelab.equations.tokens import Line
from sdelab.guards import SdelabError
from sdelab.sbml.document import refuse
from sdelab.sbml.formulas import FORMS, Formulas, as_number, numeral, tight

WORD = re.compile(r"(?<![\w.])[A-Za-z_]\w*")


def stoichiometries(reaction: libsbml.Reaction) -> list[libsbml.SpeciesReference]:
    """A reaction's reactants and then its products."""
    return [*reaction.getListOfReactants(), *reaction.getListOfProducts()]


class Symbols:
    """The names of a model. All but `name` and `meaning` go by name, and not by id.

    `starts` has the text of each variable's and parameter's first value, or None if it has none.
    `changing` is t, the species that are not constant, and all that events set.
    """

    def __init__(self, model: libsbml.Model, elements: set[str]) -> None:
        self.model, self.formulas = model, Formulas(model, self._define_part)
        reactions = list(model.getListOfReactions())
        shares = [s for r in reactions for s in stoichiometries(r) if s.isSetId()]
        things = [*model.getListOfSpecies(), *model.getListOfParameters()]
        things += [*model.getListOfCompartments(), *(shares if model.getLevel() > 2 else ())]
        self._choose_names([x.getId() for x in (*things, *reactions)], elements)
        self.species = [self.name[species.getId()] for species in model.getListOfSpecies()]
        self.meaning = {id: name + self._size(id, "/") for id, name in self.name.items()}
        self.starts = {self.name[thing.getId()]: self._given(thing) for thing in things}
        self.definitions: dict[str, str] = {}
        self.sources: dict[str, set[str]] = {}  # from a name to what was worked out from it
        self._values: dict[str, float] = {"t": 0.0}
        self._leaves: dict[str, set[str]] = {}
        free = [species for species in model.getListOfSpecies() if not species.getConstant()]
        self.changing = {"t", *(self.name[species.getId()] for species in free)}
        for event in model.getListOfEvents():
            self.changing |= {self.name[a.getVariable()] for a in event.getListOfEventAssignments()}
        self.laws = {self.name[reaction.getId()]: self._law(reaction) for reaction in reactions}
        self.definitions |= self.laws
        self._read_assignments()

    def _choose_names(self, ids: list[str], elements: set[str]) -> None:
        """An id keeps its spelling, unless the text needs that word for something else."""
        forms = " ".join(form for element, form in FORMS.items() if element in elements)
        reserved = {"t", "and", "or", "not", *WORD.findall(forms)}
        # A definition that holds one of these looks like an SDE's line, unless it is declared.
        reserved |= {id for id in ("dt", "dW") if self._has_formula(id)}
        self._taken = {*ids, *reserved}
        self.name = {id: self.new_name(id) if id in reserved else id for id in ids}

    def _has_formula(self, id: str) -> bool:
        model = self.model
        return bool(model.getRule(id) or model.getInitialAssignment(id) or model.getReaction(id))

    def new_name(self, wanted: str) -> str:
        """A name that nothing else has."""
        while wanted in self._taken:
            wanted += "_"
        self._taken.add(wanted)
        return wanted

    def _define_part(self, text: str) -> str:
        name = self.new_name(f"part{len(self.definitions) + 1}")
        self.definitions[name] = text
        return name

    def _size(self, id: str, sign: str) -> str:
        """The factor between an amount and what its id means in formulas: often a concentration."""
        species = self.model.getSpecies(id)
        if species is None or species.getHasOnlySubstanceUnits():
            return ""
        home = self.model.getCompartment(species.getCompartment())
        sized = home.isSetSize() or self._has_formula(home.getId())
        is_point = home.getSpatialDimensionsAsDouble() == 0 and not sized
        return "" if is_point else sign + self.name[home.getId()]

    def _given(self, thing: libsbml.SBase) -> str | None:
        """The first value that an element's own attributes give it."""
        if isinstance(thing, libsbml.Species) and thing.isSetInitialConcentration():
            return f"{numeral(thing.getInitialConcentration())}*{self.name[thing.getCompartment()]}"
        if isinstance(thing, libsbml.Species):
            value = thing.getInitialAmount() if thing.isSetInitialAmount() else math.nan
        elif isinstance(thing, libsbml.Compartment):
            value = thing.getSize() if thing.isSetSize() else math.nan
        elif isinstance(thing, libsbml.SpeciesReference):
            value = thing.getStoichiometry()
        else:
            value = thing.getValue() if thing.isSetValue() else math.nan
        return numeral(value) if math.isfinite(value) else None

    def _law(self, reaction: libsbml.Reaction) -> str:
        law, local = reaction.getKineticLaw(), {}
        for parameter in map(law.getParameter, range(law.getNumParameters())):
            name = self.new_name(f"{reaction.getId()}_{parameter.getId()}")
            local[parameter.getId()], self.starts[name] = name, self._given(parameter)
        return as_number(self.text(law, local))

    def _read_assignments(self) -> None:
        for rule in self.model.getListOfRules():
            self.definitions[self.name[rule.getVariable()]] = self.amount(rule.getVariable(), rule)
        assigned = {
            self.name[assignment.getSymbol()]: self.amount(assignment.getSymbol(), assignment)
            for assignment in self.model.getListOfInitialAssignments()
        }
        self.starts |= assigned
        # A constant that follows from other constants is a definition, so that it keeps up.
        for name, text in assigned.items():
            is_derived = self.leaves(text) and self.is_constant(f"{name} {text}")
            if is_derived and name not in self.species:
                self.definitions[name] = text
        for name in self.definitions:
            self.starts.pop(name, None)
        self._leaves.clear()
        for compartment in self.model.getListOfCompartments():
            if not self.is_constant(self.name[compartment.getId()]):
                refuse(f"a compartment whose size is not constant, {compartment.getId()}")

    def text(self, element: libsbml.SBase, local: dict[str, str] | None = None) -> str:
        """The formula of a rule, a trigger or the like."""
        if not element.isSetMath():
            refuse(f"a <{element.getElementName()}> with no math, in line {element.getLine()}")
        return self.formulas.write(element.getMath(), ChainMap(local or {}, self.meaning))

    def amount(self, id: str, element: libsbml.SBase) -> str:
        """What an element assigns to an id, as an amount if the id is a species."""
        text, size = self.text(element), self._size(id, "*")
        return tight(text) + size if size else as_number(text)

    def leaves(self, text: str) -> set[str]:
        """The variables and parameters that a text depends on, and perhaps t."""
        found = set()
        for word in WORD.findall(text):
            if word in self.definitions:
                if word not in self._leaves:
                    self._leaves[word] = self.leaves(self.definitions[word])
                found |= self._leaves[word]
            elif word in self.starts or word == "t":
                found.add(word)
        return found

    def is_constant(self, text: str) -> bool:
        return not self.leaves(text) & self.changing

    def parse(self, text: str) -> sp.Expr:
        """A text as an expression, in which definitions are still names."""
        words = [w for w in WORD.findall(text) if w in self.starts or w in self.definitions]
        return Parser(Line(text, "the formula"), scope(words)).read_value()

    def value(self, text: str) -> float:
        """What a text comes to at the start."""
        expression = self.parse(text)
        for name in {symbol.name for symbol in expression.free_symbols} - self._values.keys():
            formula = self.definitions.get(name) or self.starts[name]
            self._values[name] = self.value(formula) if formula else math.nan
            if not math.isfinite(self._values[name]):
                raise SdelabError(f"{name} has no finite value or size at the start. Give it one.")
        return float(evaluate(expression, self._values))

    def freeze(self, text: str, what: str) -> float:
        """The same, for a number that will not follow `replace`."""
        for name in self.leaves(text):
            self.sources.setdefault(name, set()).add(what)
        return self.value(text)
