"""The log-likelihood of a model, given data."""

from dataclasses import replace
from typing import cast

from sdelab.equations.model import Model
from sdelab.equations.reactions import Reactions
from sdelab.equations.sde import SDE
from sdelab.guards import SdelabError, whole
from sdelab.inference.filters import Filter, needs_particles
from sdelab.inference.filters.curve import Curve
from sdelab.inference.filters.forward import Forward
from sdelab.inference.filters.kalman import Kalman, is_gaussian
from sdelab.inference.filters.legs import read_legs
from sdelab.inference.filters.master import Master
from sdelab.inference.filters.particles import Particles
from sdelab.inference.observations import Observe
from sdelab.inference.table import Table, read_series
from sdelab.progress import progress_bar
from sdelab.results.estimate import Estimate
from sdelab.solvers.request.arguments import Seed, resolve_seed


def log_likelihood(
    model: Model,
    data: Table,
    *,
    time: str | None = None,
    observe: Observe = None,
    t0: float | None = None,
    particles: int | None = None,
    method: str | None = None,
    dt: float | None = None,
    seed: Seed = None,
    progress: bool | None = None,
) -> float | Estimate:
    """The log of the chance, or of the density, that the model gives these data.

    Parameters
    ----------
    model : Reactions or SDE
    data : DataFrame or dict of columns
        A column named as a variable is seen exactly, unless it is in `observe`. Rows may come in
        any order, NaN is a missing value, and other columns are ignored.
    time : str, optional
        The column or the index that holds the model's t. By default "t", "time" or the index.
    observe : dict, optional
        For each column that is measured with error, its law: ``poisson(mean)``, ``binomial(n, p)``,
        ``negative_binomial(mean, size)``, ``normal(mean, sd)`` or ``lognormal(median, sdlog)``.
        The arguments are expressions in the model's names.
    t0 : float, optional
        When the process starts from the model's `initial`; with `observe`, 0 by default. With
        neither, it starts from the first row, and the likelihood is that of the rest.
    particles : int, optional
        Estimate the likelihood by a bootstrap filter with so many. The default is exact.
    method, dt, seed, progress
        As for `simulate`. ``method="ode"`` needs no particles, and matches the curve without noise.

    Returns
    -------
    float, or with `particles` an Estimate

    Examples
    --------
    >>> import sdelab as sl
    >>> sir = sl.Reactions(
    ...     "S + I -> 2 I ; beta*S*I \\n I -> 0 ; gamma*I",
    ...     initial={"S": 254, "I": 7},
    ...     params={"beta": 0.02, "gamma": 3},
    ... )
    >>> round(sl.log_likelihood(sir, sl.data.eyam(), time="month"), 6)
    -40.882762
    """
    chosen = choose_filter(model, data, time, observe, t0, particles, method, dt, seed)
    with progress_bar(progress, "likelihood") as report:
        found = chosen(chosen.model, report)
    chosen.review()
    return cast(float | Estimate, found)


def choose_filter(
    model: Model,
    data: Table,
    time: str | None,
    observe: Observe,
    t0: float | None,
    particles: int | None,
    method: str | None,
    dt: float | None,
    seed: Seed,
) -> Filter:
    """Check the arguments that `log_likelihood` and `fit` share."""
    if not isinstance(model, Model):
        raise SdelabError(
            f"The model comes first, as Reactions or an SDE, but it is {model!r:.60}."
        )
    series, seed = read_series(model, data, time, observe, t0), resolve_seed(seed)
    model = model.replace(series.first)
    if particles is None and method is None and dt is None:
        if isinstance(model, Reactions):
            return Master(model, series)
        if not isinstance(model, SDE):
            raise needs_particles("Only Reactions and SDEs have an exact likelihood.")
        if model.noises:
            return (Kalman if is_gaussian(model, series) else Forward)(model, series)
        method = "ode"
    paths = 1 if particles is None else whole(particles, "particles", least=2)
    request = read_legs(model, series, method, dt, paths, seed)
    solver, random = request.method, request.method.is_random(model)
    if random and particles is None:
        raise SdelabError(
            f"method= and dt= say how particles move under {solver.name}. Add particles=10_000, "
            "or leave both out for the exact likelihood."
        )
    if isinstance(model, Reactions | SDE) and not solver.jumps:
        for name in series.exact_columns:
            raise SdelabError(
                f"Under {solver.name} no path hits the values in the column {name!r} exactly. Say "
                f"how they were measured, as in observe={{{name!r}: 'normal({name}, sd)'}}, or "
                "drop the column, or leave out particles=, method= and dt= to be exact."
            )
    return Particles(request, series) if random else Curve(replace(request, paths=1), series)
