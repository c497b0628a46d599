"""Public data sets are not part of the project: tests that need one skip when it is absent."""

import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("STATECLEAR_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


def public_data(name):
    path = DATA / name
    if not path.exists():
        pytest.skip(f"the public data file {name} is absent")
    return path
