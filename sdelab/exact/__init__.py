"""Answers with no sampling error, for any Reactions model.

Examples
--------
>>> import sdelab as sl
>>> queue = sl.Reactions("0 -> X ; 10 \\n X -> 0 ; X", initial={"X": 0})
>>> round(sl.exact.stationary(queue).var("X"), 6)
10.0
"""

from sdelab.exact.closed_forms import birth_death
from sdelab.exact.first_exit import exit_times
from sdelab.exact.master import distribution, quasi_stationary, stationary

__all__ = ["birth_death", "distribution", "exit_times", "quasi_stationary", "stationary"]
