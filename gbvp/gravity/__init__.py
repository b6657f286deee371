"""Gravity observations: reductions, screening, airborne surveys and collocation."""

from gbvp.gravity._airborne import Survey, process_survey
from gbvp.gravity._collocation import Prediction, collocate
from gbvp.gravity._covariance import Covariance, Sites
from gbvp.gravity._covariance_fit import CovarianceFit, fit_covariance
from gbvp.gravity._crossovers import Crossovers, find_crossovers

__all__ = [
    "Covariance",
    "CovarianceFit",
    "Crossovers",
    "Prediction",
    "Sites",
    "Survey",
    "collocate",
    "find_crossovers",
    "fit_covariance",
    "process_survey",
]
