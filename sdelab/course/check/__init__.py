"""Checks on answers, for exercises and homework, that are fair to random results.

A check returns quietly or raises an AssertionError that carries a hint. No message gives
away the expected value.

Examples
--------
>>> import numpy as np, sdelab as sl
>>> waits = np.random.default_rng().exponential(2.0, size=1000)
>>> with sl.check.exercise():
...     sl.check.mean(waits, 0.5, mistakes=[(2.0, "NumPy asks for the mean, not the rate.")])
Not yet: NumPy asks for the mean, not the rate.
"""

from sdelab.course.check.own_work import by_hand
from sdelab.course.check.samples import distribution, estimate, mean, share, variance
from sdelab.course.check.values import attempted, choice, close, that
from sdelab.course.check.verdicts import exercise, question

__all__ = [
    "attempted",
    "by_hand",
    "choice",
    "close",
    "distribution",
    "estimate",
    "exercise",
    "mean",
    "question",
    "share",
    "that",
    "variance",
]
