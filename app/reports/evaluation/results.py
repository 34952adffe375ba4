"""The old name of `lab.evaluation.results`, for `fogwatch train`."""

from functools import partial

from ....lab import evaluation
from ....lab.runs import RunPlan

results = partial(evaluation.results, plan=RunPlan())
