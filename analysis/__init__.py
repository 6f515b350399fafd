"""Arrays in, numbers out: the jump check, the model, the fit and the damage test.

The names in `__all__` are public. The modules behind them serve the application and may change.
"""

from analysis.signal.sampling import Sampling
from analysis.telegraph.fit import Fitter
from analysis.telegraph.fit_setup import EchoSource, ExcitationSource, Fit, FitSetup, Status
from analysis.telegraph.model import surface_response
from analysis.telegraph.paper_route import paper_response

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
