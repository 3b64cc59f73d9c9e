"""Estimators pickled by a release open, whole, in every later one.

A file in tests/stored is never rewritten. If a change breaks this test, keep the old class
importable or give it a `__setstate__`.
"""

import pickle
from pathlib import Path

import pytest
from helpers import ESTIMATORS, assert_close, covariance

RELEASES = sorted((Path(__file__).parent / "stored").glob("*.pickle"))


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.stem)
def test_a_pickled_estimator_gives_what_it_gave(path, name):
    X, y, cases = pickle.loads(path.read_bytes())
    for estimator, matrix, score in cases[name]:
        assert_close(covariance(estimator), matrix)
        assert estimator.score(X, y) == pytest.approx(score)
