"""Euler–Maruyama: Itô calculus, strong order 1/2, weak order 1. With no noise, Euler's method."""

from typing import Any

from sdelab.solvers.system import Row, System, dot


def euler_maruyama(system: System, x: Row, t: Any, h: Any, dW: Row) -> Row:
    """How far each channel runs in a step: f h + g dW."""
    drift, noise = system.coefficients(x, t, "ito")
    return [f * h + dot(g, dW) for f, g in zip(drift, noise)]
