"""One evaluation harness for every study: a paper's protocol beside one that holds whole people out.

Needs scikit-learn (the extra `studies`).
"""

from .evaluation import Comparison, StudyMethod, compare
from .folds import Folds, KFolds, LeaveOneOut, RandomSplits
from .scores import ClassScores
from .selection import CorrelationSubset, best, fisher_scores, ranked
from .spread import Spread, against
from .table import FeatureTable

__all__ = [
    "ClassScores",
    "Comparison",
    "CorrelationSubset",
    "FeatureTable",
    "Folds",
    "KFolds",
    "LeaveOneOut",
    "RandomSplits",
    "Spread",
    "StudyMethod",
    "against",
    "best",
    "compare",
    "fisher_scores",
    "ranked",
]
