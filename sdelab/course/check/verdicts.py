"""How a block of checks reports: gently in a lesson, by raising in homework."""

import io
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr

from sdelab.guards import SdelabError


class CheckFailed(AssertionError):
    """A wrong answer. The message is the hint."""

    def _render_traceback_(self) -> list[str]:
        # IPython shows this in place of a traceback, which would quote the hidden tests.
        return [f"\x1b[31m{self}\x1b[0m"]


class NotAttempted(CheckFailed):
    """A blank answer."""

    def __str__(self) -> str:
        return "Not attempted yet."


@contextmanager
def exercise() -> Iterator[None]:
    """Run the checks of a lesson's exercise and print one line. Nothing is raised.

    Examples
    --------
    >>> import sdelab as sl
    >>> for answer in (..., 3, 4):
    ...     with sl.check.exercise():
    ...         sl.check.close(answer, 2 + 2, hint="Count again.")
    Not attempted yet.
    Not yet: Your answer, 3, is not right. Count again.
    Correct.
    """
    try:
        with _as_hints():
            yield
    except NotAttempted as blank:
        print(blank)
    except CheckFailed as failure:
        print(f"Not yet: {failure}")
    else:
        print("Correct.")


@contextmanager
def question() -> Iterator[None]:
    """Run the checks of a homework question: print "Passed." or raise with the hint.

    Warnings are dropped, because nbgrader gives no marks to a cell that writes to stderr.

    Examples
    --------
    >>> import sdelab as sl
    >>> with sl.check.question():
    ...     sl.check.close(4, 2 + 2)
    Passed.
    """
    with _as_hints():
        yield
    print("Passed.")


@contextmanager
def _as_hints() -> Iterator[None]:
    """Silence warnings, and turn any error into a failed check of one line."""
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stderr(io.StringIO()):
            yield
    except CheckFailed:
        raise
    except Exception as error:
        if isinstance(error, NotImplementedError) or "'ellipsis'" in str(error):
            raise NotAttempted from None
        raise CheckFailed(_describe(error)) from error


def _describe(error: Exception) -> str:
    text = " ".join(str(error).split())[:300]
    if isinstance(error, SdelabError | AssertionError) and text:
        return text
    # Point at the innermost function that the student wrote, never at the test.
    where = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        name = frame.f_code.co_name
        if frame.f_globals.get("__name__") == "__main__" and not name.startswith(("<", "test")):
            where = f" in {name}(), at line {line} of its cell"
    advice = " Have you run the cells above?" if isinstance(error, NameError) else ""
    return f"The code stopped{where} with {type(error).__name__}: {text.rstrip('.')}.{advice}"
