"""Large covariance and precision matrices by nonlinear shrinkage.

    from covshrink import AutoShrinkage
    covariance = AutoShrinkage().fit(X).covariance_    # X is (n_samples, n_features)

The public interface is the names in `covshrink.__all__`, `covshrink.study.__all__` and
`covshrink.adapters.__all__`. Every other module holds the working of a chapter of the book:
it is there to be read, and may change between releases.
"""

from .adaptive.auto import AutoShrinkage
from .adaptive.discriminant import ShrinkageDiscriminant
from .adaptive.dynamic import DynamicShrinkage
from .adaptive.group import GroupShrinkage
from .core.arguments import DataWarning
from .core.base import SpectralEstimator
from .core.engine import engine
from .core.state import Stored, keep_old_names
from .correlated.estimator import CorrelatedShrinkage
from .correlated.models import ARMA, ExponentialDecay
from .correlated.robust import RobustShrinkage
from .nonlinear.estimator import NonlinearShrinkage
from .nonlinear.functions import shrink, shrink_covariance, shrink_eigenvalues
from .nonlinear.oracle import oracle_eigenvalues
from .nonlinear.pca import ShrinkagePCA
from .penalized.cernn import CERNN
from .penalized.cnr import CNR
from .penalized.mixture import CERNNMixture
from .plots.blend import plot_blend
from .plots.scree import plot_scree
from .plots.spectrum import plot_shrinkage, plot_spectrum
from .plots.validation import plot_validation
from .spectrum.inversion import SpectrumEstimate, estimate_spectrum
from .spectrum.quest import quest, quest_jacobian
from .structured.known import Blocks, Exposures, Grid, Positions

__version__ = "0.3.0"

Stored.installed = __version__
keep_old_names()

__all__ = [
    "ARMA",
    "AutoShrinkage",
    "Blocks",
    "CERNN",
    "CERNNMixture",
    "CNR",
    "CorrelatedShrinkage",
    "DataWarning",
    "DynamicShrinkage",
    "ExponentialDecay",
    "Exposures",
    "Grid",
    "GroupShrinkage",
    "NonlinearShrinkage",
    "Positions",
    "RobustShrinkage",
    "ShrinkageDiscriminant",
    "ShrinkagePCA",
    "SpectralEstimator",
    "SpectrumEstimate",
    "engine",
    "estimate_spectrum",
    "oracle_eigenvalues",
    "plot_blend",
    "plot_scree",
    "plot_shrinkage",
    "plot_spectrum",
    "plot_validation",
    "quest",
    "quest_jacobian",
    "shrink",
    "shrink_covariance",
    "shrink_eigenvalues",
]
