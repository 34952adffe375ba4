"""From a trial to its result, in one pass over the signal, on one core or many."""

from ...replay.grouping import grouped
from .one_pass import analyse, analyse_with, as_stored
from .plan import Plan
from .result import Result, any_seen
from .running import Execution, analyse_all

__all__ = [
    "Execution",
    "Plan",
    "Result",
    "analyse",
    "analyse_all",
    "analyse_with",
    "any_seen",
    "as_stored",
    "grouped",
]
