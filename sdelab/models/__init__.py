"""The course's models. Each is a function whose keywords change parameters or initial values.

Examples
--------
>>> import sdelab as sl
>>> sl.models.birth_death(alpha=1.5, X=10)
Reactions
  birth: X -> 2 X ; alpha*X
  death: X -> 0 ; beta*X
  initial: X = 10
  params: alpha = 1.5, beta = 1
"""

from sdelab.models.continuous import (
    birth_death,
    competition_1,
    competition_2,
    predator_prey,
    shrimp,
    sis,
    tilapia,
    two_species,
)
from sdelab.models.discrete import branching, casino, moose, moose_two_stage

__all__ = [
    "birth_death",
    "branching",
    "casino",
    "competition_1",
    "competition_2",
    "moose",
    "moose_two_stage",
    "predator_prey",
    "shrimp",
    "sis",
    "tilapia",
    "two_species",
]
