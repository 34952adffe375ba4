"""Scores a detector against labelled recordings."""

from .evaluation import EvaluationResult, evaluate, evaluate_trials

__all__ = ["EvaluationResult", "evaluate", "evaluate_trials"]
