"""The guard of write-it-yourself questions."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from types import FunctionType

import sdelab
from sdelab.course.check.verdicts import CheckFailed

_SOLVERS = (
    "simulate",
    "sample_path",
    "exit_times",
    "brownian",
    "ito_integral",
    "stratonovich_integral",
    "convergence",
    "equilibria",
    "log_likelihood",
    "fit",
)
_refusals: list[CheckFailed] = []


@contextmanager
def by_hand() -> Iterator[None]:
    """Fail if the block calls one of sdelab's solvers or exact answers, under any name.

    Work out the expected values before the block, and call the student's function in it.

    Examples
    --------
    >>> import sdelab as sl
    >>> from sdelab import simulate as my_own_work
    >>> with sl.check.exercise(), sl.check.by_hand():
    ...     my_own_work(sl.models.sis(), 10)
    Not yet: This question asks you to write the method yourself, without sdelab's simulate.
    """
    # Swapping a function's code reaches every alias of it, and unlike a tracer it does not
    # slow the student's loops.
    originals = {function: function.__code__ for function in _guarded()}
    earlier = len(_refusals)
    try:
        for function in originals:
            function.__code__ = _stand_in.__code__.replace(co_name=function.__name__)
        yield
    finally:
        for function, code in originals.items():
            function.__code__ = code
        refused, _refusals[earlier:] = _refusals[earlier:], []
    if refused:  # the student's code caught it
        raise refused[0]


def _guarded() -> list[FunctionType]:
    public = [getattr(sdelab, name) for name in _SOLVERS]
    public += [getattr(sdelab.exact, name) for name in sdelab.exact.__all__]
    return [inspect.unwrap(function) for function in public]


def _stand_in(*args: object, **kwargs: object) -> None:
    # This runs with the globals of the function it stands in for, so it imports what it needs.
    from sdelab.course.check.own_work import _refuse

    _refuse()


def _refuse() -> None:
    name = inspect.stack(0)[1].function
    hint = f"This question asks you to write the method yourself, without sdelab's {name}."
    _refusals.append(CheckFailed(hint))
    raise _refusals[-1]
