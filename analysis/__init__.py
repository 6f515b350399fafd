"""Arrays in, numbers out: the jump check, the model, the fit and the damage test.

The names in `__all__` are public. The modules behind them serve the application and may change.
"""

from analysis.fit import Fitter
from analysis.fit_setup import EchoSource, ExcitationSource, Fit, FitSetup, Status
from analysis.model import surface_response
from analysis.paper_route import paper_response
from analysis.sampling import Sampling

__all__ = [
    "EchoSource",
    "ExcitationSource",
    "Fit",
    "FitSetup",
    "Fitter",
    "Sampling",
    "Status",
    "paper_response",
    "surface_response",
]
