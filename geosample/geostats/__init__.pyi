from ._back_prediction import BackPrediction, back_predict
from ._fitting import fit_variogram
from ._kriging import krige
from ._models import VariogramModel
from ._reml import fit_reml
from ._simulated_history import SimulatedHistory, simulate_history
from ._variogram import variogram

__all__ = [
    "BackPrediction",
    "SimulatedHistory",
    "VariogramModel",
    "back_predict",
    "fit_reml",
    "fit_variogram",
    "krige",
    "simulate_history",
    "variogram",
]
