"""Checks on answers that are not random."""

import dis
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from types import FunctionType
from typing import Any

import numpy as np

from sdelab.course.check.verdicts import CheckFailed, NotAttempted

Mistakes = Iterable[tuple[Any, str]]


def attempted(*answers: object) -> None:
    """Stop with "Not attempted yet." if any answer is blank.

    Blank is ``...``, None, a collection that holds ``...``, or a function that does nothing,
    only raises NotImplementedError, or still assigns or returns ``...``.

    Examples
    --------
    >>> import sdelab as sl
    >>> def growth(x):
    ...     return ...
    >>> with sl.check.exercise():
    ...     sl.check.attempted(growth)
    Not attempted yet.
    """
    if any(answer is None or _is_blank(answer) for answer in answers):
        raise NotAttempted


def close(
    answer: Any,
    expected: Any,
    rel: float = 1e-6,
    abs: float = 0,
    hint: str = "",
    mistakes: Mistakes = (),
) -> None:
    """Check a number or an array, to within ``abs + rel * |expected|``.

    `mistakes` holds pairs of a wrong value and the hint that it earns in place of `hint`.

    Examples
    --------
    >>> import sdelab as sl
    >>> with sl.check.exercise():
    ...     sl.check.close(4, 0.25, mistakes=[(4, "That is the rate, not the mean wait.")])
    Not yet: That is the rate, not the mean wait.
    """
    given = numbers(answer, hint)

    def matches(target: Any) -> bool:
        return given.shape == np.shape(target) and np.allclose(given, target, rel, abs)

    if matches(expected):
        return
    if given.shape != np.shape(expected):
        finding = f"Expected {_size(np.shape(expected))}, but got {_size(given.shape)}."
    elif np.isnan(given).any():
        finding = "Your answer holds NaN (not a number): look for 0/0 or a negative root."
    elif given.ndim:
        finding = "Some of your values are not right."
    else:
        finding = f"Your answer, {given:.6g}, is not right."
    raise failure(finding, hint, [text for wrong, text in mistakes if matches(wrong)])


def that(condition: Any, hint: str) -> None:
    """Check that a condition is true, or true throughout an array.

    Examples
    --------
    >>> import numpy as np, sdelab as sl
    >>> with sl.check.exercise():
    ...     sl.check.that(np.array([3, -1]) >= 0, "A count cannot be negative.")
    Not yet: A count cannot be negative.
    """
    if isinstance(condition, Iterator):  # NumPy takes any generator for true
        condition = list(condition)
    if _is_blank(condition):
        raise NotAttempted
    if not np.all(condition):
        raise CheckFailed(hint)


def choice(answer: Any, right: Any, hints: Mapping[Any, str] | None = None) -> None:
    """Check a choice among words, ignoring case and spacing, or among other plain values.

    Examples
    --------
    >>> import sdelab as sl
    >>> with sl.check.exercise():
    ...     sl.check.choice("Stable", "unstable", hints={"stable": "Is |r| below 1?"})
    Not yet: Is |r| below 1?
    """
    attempted(answer)

    def matches(option: Any) -> bool:
        if isinstance(answer, str) and isinstance(option, str):
            return answer.casefold().split() == option.casefold().split()
        return np.array_equal(answer, option)

    if not matches(right):
        known = [text for wrong, text in (hints or {}).items() if matches(wrong)]
        raise failure(f"Your answer, {answer!s:.60}, is not right.", "", known)


def numbers(answer: Any, hint: str) -> np.ndarray:
    """Read an answer as an array of floats, or complex numbers if it holds any."""
    if answer is None:
        raise CheckFailed("Your answer is None. Does your function end with `return`?")
    if _is_blank(answer):
        raise NotAttempted
    try:
        given = np.asarray(answer)
        if given.dtype.kind in "US":
            raise TypeError
        return given if given.dtype.kind == "c" else given.astype(float)
    except (TypeError, ValueError):
        kind = type(answer).__name__
        raise failure(f"Expected a number or an array of numbers, not this {kind}.", hint) from None


def failure(finding: str, hint: str, known: Iterable[str] = ()) -> CheckFailed:
    """The hint of the first known mistake, or else what was found and the general hint."""
    return CheckFailed(next(iter(known), f"{finding} {hint}".strip()))


def _size(shape: tuple[int, ...]) -> str:
    return f"an array of shape {shape}" if shape else "one number"


def _is_blank(answer: object) -> bool:
    if isinstance(answer, dict):
        answer = list(answer.values())
    if isinstance(answer, list | tuple):
        return any(map(_is_blank, answer))
    if not isinstance(answer, FunctionType):
        return answer is ...
    # Bytecode, because a function's source is not always to be had.
    steps = [s for s in dis.get_instructions(answer) if s.opname not in ("RESUME", "NOP")]
    stored = [np.ravel(s.argval)[0] for s in steps if s.opname.startswith("STORE_FAST")]
    for step, after in pairwise([*steps, steps[-1]]):
        # Not every ... is a blank: x[..., 0] is an index, and a later line may fill in y = ...
        unfilled = "STORE_FAST" in after.opname and stored.count(np.ravel(after.argval)[0]) == 1
        if step.argval is ... and (unfilled or after.opname.startswith("RETURN")):
            return True
    only_returns = len(steps) <= 2 and steps[0].argval is None
    return only_returns or steps[0].argval == "NotImplementedError"
