"""The classical Runge–Kutta method: no noise, order 4."""

from typing import Any

from sdelab.solvers.system import Row, System


def rk4(system: System, x: Row, t: Any, h: Any, dW: Row) -> Row:
    """A weighted mean of the slopes at the start, twice at the middle, and at the end."""

    def slope(along: Row, reach: Any) -> Row:
        return system.coefficients(system.predict(x, [reach * k for k in along]), t + reach)[0]

    k1 = system.coefficients(x, t)[0]
    k2 = slope(k1, 0.5 * h)
    k3 = slope(k2, 0.5 * h)
    k4 = slope(k3, h)
    return [h / 6 * (a + 2 * b + 2 * c + d) for a, b, c, d in zip(k1, k2, k3, k4)]
