"""covshrink's estimators in the forms that other libraries take.

- `SkfolioCovariance`: for skfolio's `covariance_estimator=`. It needs skfolio installed.
- `annualized_covariance`: prices to the labelled annual matrix that PyPortfolioOpt takes.
- `channel_covariance`: for pyRiemann's `estimator=`, on channels × times.
- `ChannelCovariances`: a transformer for all trials at once, in pyRiemann pipelines.

scikit-learn and nilearn take the estimators as they are.
"""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from .channels import ChannelCovariances, channel_covariance
from .functions import annualized_covariance

if TYPE_CHECKING:
    from .skfolio_class import SkfolioCovariance


def _has_skfolio() -> bool:
    try:
        return find_spec("skfolio") is not None
    except (ImportError, ValueError):  # an import hook refuses it, or a stand-in has no spec
        return False


__all__ = ["ChannelCovariances", "SkfolioCovariance", "annualized_covariance", "channel_covariance"]
if not _has_skfolio():
    __all__.remove("SkfolioCovariance")  # so that `import *` gives the others


def __getattr__(name: str) -> type:
    if name != "SkfolioCovariance":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        from .skfolio_class import SkfolioCovariance
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"SkfolioCovariance needs skfolio: pip install skfolio ({error})", name=error.name
        ) from error
    return SkfolioCovariance
