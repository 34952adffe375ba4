"""Scores a detector against labelled recordings."""

from .evaluation import EvaluationResult, evaluate, evaluate_selection
from .results import results
from .scoring import score_all

__all__ = ["EvaluationResult", "evaluate", "evaluate_selection", "results", "score_all"]
