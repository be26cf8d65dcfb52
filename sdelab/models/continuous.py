"""The course's models in continuous time."""

import numbers
from collections.abc import Mapping

from sdelab.equations.model import Model
from sdelab.equations.parser import Parser, scope
from sdelab.equations.reactions import Reactions
from sdelab.equations.sde import SDE
from sdelab.equations.tokens import Line, check_text
from sdelab.guards import choose


def birth_death(**values: float) -> Reactions:
    """Each of X individuals gives birth at rate alpha and dies at rate beta.

    Examples
    --------
    >>> dict(birth_death(alpha=1.5).params)
    {'alpha': 1.5, 'beta': 1}
    """
    text = """
        birth: X -> 2 X ; alpha*X
        death: X -> 0   ; beta*X
    """
    return Reactions(text, {"X": 3}, {"alpha": 1, "beta": 1})._restrict().replace(values)


def two_species(
    b1: str | float,
    d1: str | float,
    b2: str | float,
    d2: str | float,
    initial: Mapping[str, float] | None = None,
    params: Mapping[str, float] | None = None,
) -> Reactions:
    """Two species, y1 and y2, from their rates of birth and death per individual.

    Parameters
    ----------
    b1, d1, b2, d2 : str or float
        The per-capita rates, which may hold y1, y2, t and the parameters.
    initial : dict, optional
        Starting values of y1 and y2; each is 15 unless given.
    params : dict, optional
        The parameters and their values.

    Examples
    --------
    >>> two_species("1", "c*y2", "c*y1", "0.5", params={"c": 0.02}).deterministic()
    SDE (no noise)
      dy1 = (y1 - c*y2*y1) dt
      dy2 = (c*y1*y2 - 0.5*y2) dt
      initial: y1 = 15, y2 = 15
      params: c = 0.02
    """
    start = Model({"y1": 15, "y2": 15}, None).replace(initial).initial
    names = scope([*start, *Model(start, params).params])
    lines = []
    for name, rate in {"b1": b1, "d1": d1, "b2": b2, "d2": d2}.items():
        text = check_text(str(rate) if isinstance(rate, numbers.Real) else rate, name, "0.1*y2")
        # Reading each rate alone makes an error point at what was typed, not at our lines.
        Parser(Line(text, f"the rate {name}", vetted=True), names).read_value()
        y = "y" + name[1]
        event = f"birth of {y}: {y} -> 2 {y}" if name[0] == "b" else f"death of {y}: {y} -> 0"
        lines.append(f"{event} ; ({' '.join(text.split())})*{y}")
    return Reactions("\n".join(lines), start, params)


def competition_1(**values: float) -> Reactions:
    """Two competitors with birth rates b1 and b2. Without noise y1 wins, slowly.

    Examples
    --------
    >>> dict(competition_1(b1=0.8).params)
    {'b1': 0.8, 'b2': 0.9}
    """
    d1, d2 = "0.40 + 0.01*y1 + 0.022*y2", "0.75 + 0.005*y1 + 0.0067*y2"
    model = two_species("b1", d1, "b2", d2, params={"b1": 0.84, "b2": 0.90})
    return model._restrict().replace(values)


def competition_2(**values: float) -> Reactions:
    """Two competitors that feel crowding alike. Without noise y2 wins.

    Examples
    --------
    >>> dict(competition_2().params)
    {'b1': 0.45, 'b2': 0.6}
    """
    d1, d2 = "0.4 + 0.02*y1 + 0.01*y2", "0.5 + 0.02*y1 + 0.01*y2"
    model = two_species("b1", d1, "b2", d2, params={"b1": 0.45, "b2": 0.6})
    return model._restrict().replace(values)


def predator_prey(**values: float) -> Reactions:
    """Prey y1, born at rate b1, and predators y2, which die at rate d2.

    Examples
    --------
    >>> dict(predator_prey().initial)
    {'y1': 40, 'y2': 5}
    """
    start, params = {"y1": 40, "y2": 5}, {"b1": 0.5, "d2": 0.4}
    model = two_species("b1", "0.05*y2", "0.2 + 0.01*y1", "d2", start, params)
    return model._restrict().replace(values)


def sis(**values: float) -> Reactions:
    """An epidemic without immunity: infection at rate alpha*S*I, recovery at gamma*I.

    Examples
    --------
    >>> dict(sis(I=1).initial)
    {'S': 120, 'I': 1}
    """
    text = """
        infection: S + I -> 2 I ; alpha*S*I
        recovery:  I -> S       ; gamma*I
    """
    model = Reactions(text, {"S": 120, "I": 5}, {"alpha": 0.001, "gamma": 0.1})
    return model._restrict().replace(values)


def tilapia(**values: float) -> Reactions:
    """Mandal and Banerjee's susceptible fish S, infected fish I and pelicans P.

    Examples
    --------
    >>> dict(tilapia(r=24).params)
    {'r': 24, 'k': 400, 'lam': 0.06, 'mu': 3.4, 'm': 15.5, 'a': 15, 'theta': 10, 'delta': 8.3}
    """
    text = """
        S born:    S -> 2 S     ; r*S
        S dies:    S -> 0       ; r*S*(S + I)/k
        infection: S + I -> 2 I ; lam*S*I
        I dies:    I -> 0       ; m*I*P/(I + a) + mu*I
        P born:    P -> 2 P     ; theta*I*P/(I + a)
        P dies:    P -> 0       ; delta*P
    """
    params = {"r": 7, "k": 400, "lam": 0.06, "mu": 3.4, "m": 15.5, "a": 15}
    params |= {"theta": 10, "delta": 8.3}
    model = Reactions(text, {"S": 100, "I": 80, "P": 20}, params)
    return model._restrict(k="above 0").replace(values)


def shrimp(noise: str | None = None, calculus: str = "ito", **values: float) -> SDE:
    """Two invasive shrimps, x and y, that eat each other and their own kind.

    This is the scaled system, with illustrative values that are not fitted to data.

    Parameters
    ----------
    noise : {None, "additive", "proportional"}
        The noise terms: none, v dW1 and kappa dW2, or v*x dW1 and kappa*y dW2.
    calculus : {"ito", "stratonovich"}
        How the noise is meant.

    Examples
    --------
    >>> shrimp(noise="additive", v=0.2).noises
    ('dW1', 'dW2')
    """
    terms = {"additive": ("v", "kappa"), "proportional": ("v*x", "kappa*y")}
    lines = [
        "dx = (x^2*(1 - x) - alpha*x*y - gamma*x^2/(x + D)) dt",
        "dy = (rho*y^2*(1 - y) - beta*x*y - delta*y^2/(y + R)) dt",
    ]
    params = {"alpha": 0.3, "beta": 0.5, "gamma": 0.1, "delta": 0.2, "D": 0.5, "R": 0.5, "rho": 1}
    if noise is not None:
        sizes = terms[choose(noise, terms, "kind of noise")]
        lines = [f"{line} + {size} dW{i + 1}" for i, (line, size) in enumerate(zip(lines, sizes))]
    params |= {"v": 0.1, "kappa": 0.1}
    return SDE("\n".join(lines), {"x": 0.3, "y": 0.7}, params, calculus)._restrict().replace(values)
