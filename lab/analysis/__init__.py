"""From a trial to its result, in one pass over the signal, on one core or many."""

from .one_pass import analyse
from .plan import Plan
from .result import Result, any_seen, grouped
from .running import Execution, analyse_all

__all__ = ["Execution", "Plan", "Result", "analyse", "analyse_all", "any_seen", "grouped"]
