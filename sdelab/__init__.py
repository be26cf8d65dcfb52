"""Stochastic models in biology: write a model once, simulate it, and check it exactly.

Examples
--------
>>> import sdelab as sl
>>> decay = sl.Reactions("X -> 0 ; X", initial={"X": 3})
>>> round(sl.exact.exit_times(decay, until="X < 1").mean_time(), 4)
1.8333
"""

from importlib import import_module
from typing import Any

# Names load on first use, so that `import sdelab` and the command line start at once.
_HOMES = {
    "Reactions": "equations.reactions",
    "SDE": "equations.sde",
    "Map": "equations.maps",
    "simulate": "solvers.verbs",
    "sample_path": "solvers.verbs",
    "exit_times": "solvers.verbs",
    "Estimate": "results.estimate",
    "sweep": "analysis.sweeps",
    "brownian": "analysis.wiener",
    "ito_integral": "analysis.wiener",
    "stratonovich_integral": "analysis.wiener",
    "convergence": "analysis.orders",
    "equilibria": "analysis.steady_states",
    "phase_portrait": "analysis.portraits",
    "explore": "plotting.explorer",
    "use_style": "plotting.style",
    "limits": "guards",
    "SdelabError": "guards",
    "SdelabWarning": "guards",
}
_MODULES = {"models": "models", "exact": "exact", "check": "course.check"}

__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        found = import_module(f"sdelab.{_MODULES[name]}")
    elif name in _HOMES:
        found = getattr(import_module(f"sdelab.{_HOMES[name]}"), name)
    else:
        from sdelab.guards import suggest

        raise AttributeError(f"sdelab has no {name!r}. {suggest(name, __all__)}")
    globals()[name] = found
    return found


def __dir__() -> list[str]:
    return sorted(__all__)
