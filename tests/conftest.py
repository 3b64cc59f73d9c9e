import json
import os
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

# A run compiles afresh, as a user's first does, unless told not to.
if not {"PYTEST_XDIST_WORKER", "COVSHRINK_KEEP_CACHE"} & set(os.environ):
    _cache = tempfile.TemporaryDirectory(prefix="covshrink-numba-")
    os.environ["NUMBA_CACHE_DIR"] = _cache.name
os.environ["MPLBACKEND"] = "Agg"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def reference_cases(name):
    """The cases in tests/reference/<name>.json, whose "source" credits their authors."""
    return json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())["cases"]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(params=["numba", "numpy"])
def each_engine(request, monkeypatch):
    """Run the test once on each engine, in whatever threads and processes it starts."""
    monkeypatch.setenv("COVSHRINK_ENGINE", request.param)
    return request.param
