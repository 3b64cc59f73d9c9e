"""Monte Carlo studies of covariance estimators, and the papers' other estimators.

    from covshrink import NonlinearShrinkage, study
    rivals = {"mine": my_function, "nonlinear": NonlinearShrinkage(assume_centered=True)}
    study.monte_carlo(rivals, study.Design(study.cluster_spectrum(100), n=300), draws=200)

- Running: `monte_carlo` compares estimators by their losses; `simulate` measures anything else.
- Populations: `Design`, its `Draw`, and the four `*_spectrum` functions.
- Covariance eigenvalues: `stein`, `haff`, `leave_one_out`, `ledoit_wolf_2012`.
- Population eigenvalues: `lawley`, `mestre`, `el_karoui`.

A function of `(sample_eigenvalues, n)` goes into `monte_carlo` as `Rule(function)`.
"""

from .comparators import el_karoui, haff, lawley, leave_one_out, mestre, stein
from .designs import (
    Design,
    Draw,
    beta_spectrum,
    cluster_spectrum,
    dispersion_spectrum,
    kumaraswamy_spectrum,
)
from .runner import Rule, monte_carlo, simulate
from .slp import ledoit_wolf_2012

__all__ = [
    "Design",
    "Draw",
    "Rule",
    "beta_spectrum",
    "cluster_spectrum",
    "dispersion_spectrum",
    "el_karoui",
    "haff",
    "kumaraswamy_spectrum",
    "lawley",
    "leave_one_out",
    "ledoit_wolf_2012",
    "mestre",
    "monte_carlo",
    "simulate",
    "stein",
]
