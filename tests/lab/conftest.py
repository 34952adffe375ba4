import contextlib
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """The examples' simulated study: 6 people, on and off medication, with sheets of labels and trials."""
    with contextlib.chdir(home := tmp_path_factory.mktemp("study")):
        runpy.run_path(str(EXAMPLES / "make_study.py"))
    return home / "study"
