"""Pickle one of everything, with its answers, for later releases to be tested against.

    python tests/stored/write_fixture.py

Run it once for a release, after setting `covshrink.__version__`. It writes
tests/stored/<version>.cases, which test_stored_estimators.py finds by itself.
"""

import copy
import lzma
import pickle
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import covshrink as cs
from covshrink import adapters, study

PUBLIC = {name: getattr(m, name) for m in (cs, study, adapters) for name in m.__all__}
ROW_METHODS = ["mahalanobis", "whiten", "transform", "predict_proba", "score_samples", "pvalues"]


def tables():
    """Rows that between them take every path through a fit."""
    rng = np.random.default_rng(0)
    tall = rng.standard_normal((40, 6)) @ rng.standard_normal((6, 6)) + 3
    wide = rng.standard_normal((12, 16)) * np.linspace(1, 3, 16)
    return {
        "tall": tall,
        "wide": wide,
        "tall, constant": np.c_[tall, np.ones(40)],
        "tall, copied": np.c_[tall, tall[:, 0], np.ones(40)],
        "wide, copied": np.c_[wide, wide[:, 0], np.ones(12)],
    }


def fitted_estimators():
    """(name, fitted estimator, its rows)."""
    estimators = [
        cs.NonlinearShrinkage(),
        cs.NonlinearShrinkage(standardize=True, null_space="keep"),
        cs.CERNN(cv=3, grid=5),
        cs.CNR(cv=3, grid=5, standardize=True),
        cs.RobustShrinkage(),
        cs.CorrelatedShrinkage(),
        cs.ShrinkagePCA(2, whiten=True, standardize=True),
        cs.ShrinkagePCA(0.9),
        cs.ShrinkageDiscriminant(),
        cs.ShrinkageDiscriminant("linear", standardize=False),
        cs.ShrinkageDiscriminant(covariance_estimator=cs.NonlinearShrinkage()),
        cs.CERNNMixture(2, n_init=1, random_state=0),
        *(PUBLIC[name]() for name in ("AutoShrinkage", "DynamicShrinkage") if name in PUBLIC),
    ]
    for kind, X in tables().items():
        for estimator in [*estimators, cs.ShrinkagePCA(X.shape[1])]:
            yield f"{estimator!r} on {kind}", copy.deepcopy(estimator).fit(X, labels(X)), X

    X, wide = tables()["tall"], tables()["wide"]
    lags = 0.5 ** np.abs(np.subtract.outer(range(40), range(40)))
    for name, estimator in {
        "sequence": cs.CorrelatedShrinkage([1, 0.4, 0.1]),
        "matrix": cs.CorrelatedShrinkage(lags),
        "matrix, filtered": cs.CorrelatedShrinkage(lags, prewhiten=True),
        "ARMA": cs.CorrelatedShrinkage(cs.ARMA([0.5], [0.2]), method="analytical"),
        "decay": cs.CorrelatedShrinkage(cs.ExponentialDecay(2), calibrate=True),
        "isotonic": cs.CorrelatedShrinkage(method="isotonic"),
        "qis": cs.NonlinearShrinkage("qis", assume_centered=True),
        "given penalty": cs.CERNN(penalty=2),
        "given kappa": cs.CNR(kappa=5),
        "Tyler": cs.RobustShrinkage(reweighting="tyler"),
        "skfolio": adapters.SkfolioCovariance(),
        "skfolio of CERNN": adapters.SkfolioCovariance(cs.CERNN(penalty=2)),
    }.items():
        yield name, estimator.fit(X), X
    new = cs.NonlinearShrinkage
    yield "labelled", new().fit(pd.DataFrame(X, columns=list("abcdef"))), X
    yield "weighted", new().fit(X, sample_weight=np.linspace(1, 2, 40)), X
    yield "stream", new().partial_fit(X[:20]).partial_fit(X[20:]), X
    yield "wide stream", new().partial_fit(wide[:5]).partial_fit(wide[5:]), wide
    yield "stream without a fit", new().partial_fit(X, refit=False), X
    if "target" in new().get_params():
        yield "target", new(target=np.cov(X[:20].T)).fit(X), X
        yield "fitted target", new(target=new().fit(wide[:6])).fit(wide[6:]), wide
        yield "dof", new().fit(X, dof=30), X
    gaps = np.where(np.arange(X.size).reshape(X.shape) % 17 == 3, np.nan, X)
    for name in {"AutoShrinkage", "DynamicShrinkage"} & set(PUBLIC):
        yield f"{name} with gaps", PUBLIC[name]().fit(gaps), X
    if "GroupShrinkage" in PUBLIC:
        yield from informed_estimators(X, wide, gaps)


def informed_estimators(X, wide, gaps):
    """Those that know a structure or groups, and the other paths that 0.3.0 added."""
    structures = [
        cs.Grid(2, 3),
        cs.Positions(np.arange(6)),
        cs.Blocks([0, 0, 0, 1, 1, 1]),
        cs.Exposures(X[:6, :2]),
    ]
    for structure in structures:
        yield type(structure).__name__, cs.AutoShrinkage(structure=structure).fit(X), X
    series = wide.cumsum(axis=1)
    with patch("covshrink.blend.coordinates.WIDEST_DENSE", 10):  # the form for over 1,000 columns
        rooted = cs.AutoShrinkage(structure=cs.Grid(16)).fit(series)
    assert rooted.local_model_ is not None
    yield "local model", rooted, series
    yield "read in blocks", cs.AutoShrinkage().fit(np.tile(X, (300, 1))), X
    for kind, rows in {"complete": X, "gappy": gaps}.items():
        groups = cs.GroupShrinkage(cs.Grid(2, 3)).fit(rows, np.arange(40) % 3)
        yield f"{kind} groups", groups, X
        yield f"one of the {kind} groups", groups.group(0), X
        yield f"auto rule, {kind}", cs.ShrinkageDiscriminant("auto").fit(rows, labels(X)), X


def everything():
    """(name, object, rows to try it on or None)."""
    yield from fitted_estimators()
    for name, thing in PUBLIC.items():
        yield f"the name {name}", thing, None
        if hasattr(thing, "get_params") and name != "SpectralEstimator":
            yield f"unfitted {name}", thing(), tables()["tall"]
    lam = np.linalg.eigvalsh(np.cov(tables()["tall"].T))
    yield "spectrum", cs.estimate_spectrum(lam, 39), None
    yield "spectrum on the grid", cs.estimate_spectrum(lam, 39, method="grid"), None
    used = cs.estimate_spectrum(lam, 39, multiplicities=[2, 4])
    assert used.objective > 0  # now it is cached
    yield "spectrum, used", used, None
    yield "ARMA model", cs.ARMA([0.5, -0.2], [0.3]), None
    yield "decay model", cs.ExponentialDecay(3), None
    design = study.Design([1, 2, 5], 10, variates="student", df=5, labels={"law": "t"})
    yield "design", design, None
    yield "draw", design.draw(0), None
    yield "complex draw", study.Design([1, 2, 5], 2, variates="complex").draw(0), None
    yield "rule", study.Rule(study.stein), None


def labels(X):
    return np.arange(len(X)) % 2


def _plain(value):
    """A copy of `value` as an array of numbers or strings, or None if it is not one."""
    if hasattr(value, "matrix"):  # a model of autocorrelation
        return np.array(value.matrix(40))
    if not isinstance(value, np.ndarray | np.generic | int | float | str | tuple):
        return None
    array = np.array(value)
    return array.astype(str) if array.dtype == object else array


def _estimator_answers(estimator, X):
    found = {
        name: getattr(estimator, name) for name in dir(estimator) if name[0] != "_" == name[-1]
    }
    found |= {f"parameter {name}": value for name, value in estimator.get_params().items()}
    if hasattr(estimator, "n_features_in_") and hasattr(estimator, "partial_fit"):
        try:  # the moments, which do not depend on the release's rule
            carried_on = copy.deepcopy(estimator).partial_fit(X[:4] / 2)
            found["mean after partial_fit"] = carried_on.location_
            found["spectrum after partial_fit"] = getattr(carried_on, "sample_eigenvalues_", None)
        except ValueError:  # a weighted fit cannot be continued
            pass
    if not getattr(estimator, "__sklearn_is_fitted__", lambda: "n_features_in_" in found)():
        return found
    if hasattr(estimator, "new_group"):
        estimator.new_group(X[:12])  # it must run, but its fit is that of the release at hand
        found["pvalues"] = estimator.pvalues(X, labels(X))
        return found | {"score": estimator.score(X, labels(X))}
    for name in ROW_METHODS:
        if callable(method := getattr(estimator, name, None)):
            found[name] = method(X[:5] + 0.5)
    found["score"] = estimator.score(X, labels(X))
    if hasattr(estimator, "solve"):
        found["solve"] = estimator.solve(X[0])
    if hasattr(estimator, "forecast"):
        found["forecast"] = np.asarray(estimator.forecast(5))
    if hasattr(estimator, "inverse_transform"):
        found["inverse_transform"] = estimator.inverse_transform(found["transform"])
        found["get_covariance"] = estimator.get_covariance()
    return found


def answers(thing, X):
    """What a user can learn from `thing`, as plain arrays by name."""
    if X is not None:
        found = _estimator_answers(thing, X)
    elif isinstance(thing, cs.SpectrumEstimate):
        found = {k: getattr(thing, k) for k in ("eigenvalues", "objective", "converged", "n_iter")}
    elif isinstance(thing, cs.ARMA):
        found = {"ar": thing.ar, "ma": thing.ma, "matrix": thing, "repr": repr(thing)}
    elif isinstance(thing, study.Design):
        found = {"tau": thing.tau, "X": thing.draw(1).X, "labels": repr(dict(thing.labels))}
    elif isinstance(thing, study.Draw):
        found = {"X": thing.X, "lam": thing.lam, "overlap": thing.overlap}
    elif isinstance(thing, study.Rule):
        found = {"result": thing.function(np.array([1.0, 2, 5]), 10), "oracle": thing.oracle}
    else:
        found = {"public name": next(name for name in PUBLIC if PUBLIC[name] is thing)}
    plain = {name: _plain(value) for name, value in found.items()}
    return {name: value for name, value in plain.items() if value is not None}


def main():
    path = Path(__file__).with_name(f"{getattr(cs, '__version__', '0.1.0')}.cases")
    if path.exists():
        raise SystemExit(f"{path.name} exists, and a release's pickles are never rewritten.")
    warnings.simplefilter("ignore")
    cases = {}
    for name, thing, X in everything():
        stored = pickle.dumps(thing, protocol=4)
        cases[" ".join(name.split())] = (stored, X, answers(thing, X))
    path.write_bytes(lzma.compress(pickle.dumps(cases, protocol=4)))
    print(f"Wrote {len(cases)} cases to {path.name}.")


if __name__ == "__main__":
    main()
