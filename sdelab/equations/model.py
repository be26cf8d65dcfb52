"""What every model shares: named values, `replace`, immutability and pickling."""

import io
import numbers
import pickle
from collections.abc import Mapping
from functools import partial
from types import MappingProxyType
from typing import NoReturn, Self

import cloudpickle
import sympy as sp

from sdelab.equations import display
from sdelab.equations.events import Event, check_times
from sdelab.equations.tokens import NAME, plain
from sdelab.equations.walls import Walls, check_walls, describe_walls
from sdelab.guards import SdelabError, choose, is_whole, real, warn

_RULES = {
    "0 or more": lambda value: value >= 0,
    "above 0": lambda value: value > 0,
    "from 0 to 1": lambda value: 0 <= value <= 1,
    "a whole number, 0 or more": lambda value: value >= 0 and is_whole(value),
}


class Model:
    """The base of Reactions, SDE and Map."""

    variables: tuple[str, ...]
    _initial: dict[str, float]
    _params: dict[str, float]
    _names: dict[str, str]  # from the plain spelling to the declared one
    _rules: dict[str, str]
    # These defaults also serve pickles that lack them.
    events: tuple[Event, ...] = ()
    _definitions: Mapping[str, sp.Expr] = {}
    _expanded: Mapping[str, sp.Expr] = {}  # the definitions in variables and parameters alone
    _absorbing: Walls = {}
    _reflecting: Walls = {}
    _typed: Self | None = None  # a twin to display, in which the definitions are still names
    _sources: Mapping[str, set[str]] = {}  # from a name to what an SBML file worked out from it

    def __init__(self, initial: Mapping[str, float], params: Mapping[str, float] | None) -> None:
        start = _read_values(initial, "initial")
        constants = _read_values({} if params is None else params, "params")
        if not start:
            raise SdelabError('initial is empty. Give each variable a start: initial={"X": 10}.')
        names: dict[str, str] = {}
        for name in (*start, *constants):
            if plain(name) in names:
                twin = names[plain(name)]
                where = "in both initial and params" if twin == name else f"the same as {twin!r}"
                raise SdelabError(f"The name {name!r} is {where}. Rename or remove one of them.")
            names[plain(name)] = name
        self._set(variables=tuple(start), _initial=start, _params=constants)
        self._set(_names=names, _rules={})

    @property
    def initial(self) -> Mapping[str, float]:
        """The value at which each variable starts."""
        return MappingProxyType(self._initial)

    @property
    def params(self) -> Mapping[str, float]:
        """The value of each parameter."""
        return MappingProxyType(self._params)

    @property
    def definitions(self) -> Mapping[str, sp.Expr]:
        """The expression that each defined name stands for."""
        return MappingProxyType(self._definitions)

    @property
    def absorbing(self) -> Walls:
        """For each variable that has one, the (low, high) walls at which it stays."""
        return MappingProxyType(self._absorbing)

    @property
    def reflecting(self) -> Walls:
        """For each variable that has one, the (low, high) walls that turn it back."""
        return MappingProxyType(self._reflecting)

    def replace(self, values: Mapping[str, float] | None = None, /, **named: float) -> Self:
        """Return a copy with other parameters or initial values; nothing is compiled again.

        Examples
        --------
        >>> import sdelab as sl
        >>> model = sl.models.sis().replace({"alpha": 0.002}, I=1)
        >>> model.params["alpha"], model.initial["I"]
        (0.002, 1)
        """
        start, constants, changed = dict(self._initial), dict(self._params), set()
        given = [] if values is None else _items(values, "The argument of replace")
        for typed, value in (*given, *named.items()):
            name = self._declared(typed)
            value = _number(value, name)
            if (rule := self._rules.get(name)) and not _RULES[rule](value):
                raise SdelabError(f"In this model {name} must be {rule}, but it is {value}.")
            (start if name in start else constants)[name] = value
            changed.add(name)
        for name in sorted(changed & self._sources.keys()):
            is_new = (start | constants)[name] != (self._initial | self._params)[name]
            if is_new and (stale := self._sources[name] - changed):
                warn(
                    f"When the file was read, {name} was used to work out {min(stale)}, which "
                    "stays as it was. Replace that too, or change the file."
                )
        return self._copy(_initial=start, _params=constants)._checked()

    def _declared(self, typed: object) -> str:
        """The parameter or variable that a name stands for, however it is spelt."""
        name = self._names.get(plain(str(typed)))
        if not name and plain(str(typed)) in map(plain, self._definitions):
            raise SdelabError(
                f"{typed} is a definition in the model's text. To vary it, move it to params."
            )
        return name or choose(typed, self._names.values(), "parameter or variable")

    def _checked(self) -> Self:
        check_times(self.events, self._params)
        check_walls(self._absorbing, self._reflecting, self._initial)
        return self

    def _restrict(self, **rules: str) -> Self:
        """A copy whose `replace` holds each name to its rule, or else to "0 or more"."""
        return self._copy(_rules=dict.fromkeys(self._names.values(), "0 or more") | rules)

    def _set(self, /, **fields: object) -> Self:
        vars(self).update(fields)
        return self

    def _copy(self, **changes: object) -> Self:
        return object.__new__(type(self))._set(**vars(self) | changes)

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(
            "A model cannot be changed. Make a new one: model = model.replace(name=value)."
        )

    __delattr__ = __setattr__

    def __reduce__(self) -> tuple[object, ...]:
        return object.__new__, (type(self),), dumps(vars(self))

    def __setstate__(self, state: bytes) -> None:
        self._set(**pickle.loads(state))

    def _describe(self, tex: bool) -> tuple[str, list[str]]:
        """A title, and a row for each equation."""
        raise NotImplementedError

    def _rows(self, tex: bool) -> tuple[str, list[list[str]], dict[str, list[str]]]:
        typed = self._typed or self
        title, equations = typed._describe(tex)
        definitions = [
            f"{display.name(name, tex)} {'&' * tex}= {display.write(value, tex)}"
            for name, value in self._definitions.items()
        ]
        rules = [event.describe(tex) for event in typed.events]
        rules += describe_walls(self._absorbing, "absorbing", tex)
        rules += describe_walls(self._reflecting, "reflecting", tex)
        values = {
            label: [display.value(name, x, tex) for name, x in numbers.items()]
            for label, numbers in (("initial: ", self._initial), ("params: ", self._params))
            if numbers
        }
        return title, [definitions, equations, rules], values

    def __repr__(self) -> str:
        return display.as_text(*self._rows(False))

    def _repr_latex_(self) -> str:
        return display.as_latex(*self._rows(True))


class _Pickler(cloudpickle.Pickler):
    """Takes lambdas, and stops SymPy rearranging a sum on loading, which would alter its bits."""

    def reducer_override(self, obj: object) -> object:
        if isinstance(obj, sp.Expr | sp.Rel | sp.And | sp.Or | sp.Not) and obj.args:
            return partial(obj.func, evaluate=False), obj.args
        return super().reducer_override(obj)


def dumps(value: object) -> bytes:
    """Pickle anything that holds expressions, so that they load exactly as they are."""
    stream = io.BytesIO()
    _Pickler(stream).dump(value)
    return stream.getvalue()


def _items(values: object, what: str) -> list[tuple[object, object]]:
    if not hasattr(values, "items"):
        raise SdelabError(f'{what} must be a dict such as {{"X": 10}}, but it is {values!r:.60}.')
    return list(values.items())


def _number(value: object, name: str) -> float:
    number = real(value, name)
    return int(value) if isinstance(value, numbers.Integral) else number


def _read_values(values: Mapping[str, float], what: str) -> dict[str, float]:
    found = {}
    for name, value in _items(values, what):
        if not (isinstance(name, str) and NAME.fullmatch(name) and plain(name).isidentifier()):
            raise SdelabError(
                f"{name!r:.60} in {what} cannot be a name. Use letters, digits and _, "
                "starting with a letter."
            )
        if plain(name) in ("t", "and", "or", "not"):
            meaning = "time" if plain(name) == "t" else "a word in conditions"
            raise SdelabError(f"{name!r} is {meaning}, so it cannot be in {what}. Rename it.")
        found[str(name)] = _number(value, f"{name} in {what}")
    return found
