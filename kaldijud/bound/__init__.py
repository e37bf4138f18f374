"""The exact likelihood of noisy speech, and how far each compensation method is from it.

Sections and equations are those of van Dalen and Gales (2010), "A theoretical bound for
noise-robust speech recognition". Everything here is in log mel energies.
"""

from kaldijud.bound.algonquin import algonquin
from kaldijud.bound.assessment import Assessment, assess
from kaldijud.bound.corrupted_speech import CorruptedSpeech
from kaldijud.bound.importance import gaussian_importance_sampling
from kaldijud.bound.phase import measure_phase_variance
from kaldijud.bound.piecewise import piecewise_linear
from kaldijud.bound.transformed import transformed_space_sampling
from kaldijud.models.gmm_fitting import Gaussian
from kaldijud.options.assessment import AssessmentOptions

__all__ = [
    "Assessment",
    "AssessmentOptions",
    "CorruptedSpeech",
    "Gaussian",
    "algonquin",
    "assess",
    "gaussian_importance_sampling",
    "measure_phase_variance",
    "piecewise_linear",
    "transformed_space_sampling",
]
