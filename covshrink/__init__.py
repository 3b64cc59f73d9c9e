"""Large covariance and precision matrices by shrinkage of the sample eigenvalues.

    from covshrink import NonlinearShrinkage
    covariance = NonlinearShrinkage().fit(X).covariance_    # X is (n_samples, n_features)

The public interface is the names in `covshrink.__all__`, `covshrink.study.__all__` and
`covshrink.adapters.__all__`. Every other module holds the working of a chapter of the book:
it is there to be read, and may change between releases.
"""

from .core.arguments import DataWarning
from .core.base import SpectralEstimator

__all__ = [
    "DataWarning",
    "SpectralEstimator",
]
