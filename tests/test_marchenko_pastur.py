"""The plain code of the chapters obeys the papers' equations on random populations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from covshrink.spectrum.closed_forms import count_above, curve_at
from covshrink.spectrum.density import density
from covshrink.spectrum.marchenko_pastur import Population, stieltjes
from covshrink.spectrum.null_space import null_overlaps, overlaps
from covshrink.spectrum.support import support

each_seed = pytest.mark.parametrize("seed", range(25))


def random_population(seed, wide=False):
    "Up to 30 eigenvalues, with ties, over up to six decades and in arbitrary units."
    rng = np.random.default_rng(seed)
    p = int(rng.integers(2, 30))
    exponents = rng.uniform(-20, 20) + rng.uniform(0, 6) * rng.uniform(size=p).round(1)
    return Population.of(10**exponents, int(rng.integers(1, p if wide else 3 * p)))


@each_seed
def test_the_solver_finds_the_root_that_the_papers_specify(seed):
    pop = random_population(seed)
    c = pop.p / pop.n
    z = np.geomspace(pop.tau[0] / 10, pop.tau[-1] * 10, 50) * (1 + 1e-3j)
    m = stieltjes(pop, z)
    assert_allclose(m, pop.w @ (1 / (pop.tau[:, None] * (1 - c - c * z * m) - z)), rtol=1e-6)
    assert np.all((c * m - (1 - c) / z).imag > 0)


@each_seed
def test_the_closed_form_count_gives_exact_separation(seed):
    pop = random_population(seed)
    pieces = support(pop)
    to_the_right = pop.rank - np.cumsum([piece.size for piece in pieces])
    edges = np.array([piece.right for piece in pieces], dtype=complex)
    assert_allclose(count_above(pop, edges), to_the_right, atol=1e-9)


@each_seed
def test_overlaps_give_the_formulas_of_ledoit_and_peche(seed):
    pop = random_population(seed)
    u = curve_at(pop, np.arange(pop.rank) + 0.5)
    x, _ = density(pop, u)
    c, m, theta = pop.p / pop.n, stieltjes(pop, x * (1 + 1e-12j)), overlaps(pop, u)
    assert_allclose(theta @ pop.tau, x / np.abs(1 - c - c * x * m) ** 2, rtol=1e-6)
    assert_allclose(x * (theta @ (1 / pop.tau)), 1 - c - 2 * c * x * m.real, atol=1e-6)


@each_seed
def test_null_overlaps_are_the_pole_of_the_resolvent_at_zero(seed):
    pop = random_population(seed, wide=True)
    c, z = pop.p / pop.n, np.array([1e-6j * pop.tau[0] / pop.p**2])
    residue = -z * pop.w / (pop.tau * (1 - c - c * z * stieltjes(pop, z)) - z)
    assert_allclose(null_overlaps(pop), residue.real * c / (c - 1), rtol=1e-3, atol=1e-9)
