"""The gain of each frame and mel bin that takes the noise away, as a decode sees it.

A frame that occupies a Gaussian of mean m and covariance V has clean features of posterior mean
m + V g, where g is the gradient of its log-likelihood in m. The lift takes those to log mel
energies x. With the noise's log energy n and the observed one y, there are two log gains in
amplitude, where E averages over the posteriors of the pdfs and their Gaussians:

    speech's share, as amplitudes add:  E log logistic((x - n) / 2)
    the direct gain:                    (E x - y) / 2

The share misses noise that is louder at that moment than its mean. The direct gain catches it, but
also prints the guide's errors on the audio. So the share moves part of the way towards the direct
gain, by their smoothed difference.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

from kaldijud.base import core
from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import Floats
from kaldijud.base.products import each_times, group_sums
from kaldijud.compensation.lifted.lift import Lift
from kaldijud.compensation.lifted.method import Lifted, LiftedGmmMethod
from kaldijud.compensation.lifted.residuals import Residuals
from kaldijud.compensation.sgmm_scoring import Speaker
from kaldijud.learning.learner import Learner
from kaldijud.models.state import UtteranceState
from kaldijud.options.denoising import SETTINGS
from kaldijud.search.lattice import PdfPosteriors


class CleanPosterior:
    """Finds the gains of utterances whose noise and speaker the default method has learned."""

    def __init__(self, learner: Learner[Any, Any]) -> None:
        if not isinstance(learner.method, Lifted):
            cause = f"needs the default method, but it is {learner.plan.method}"
            remedy = "Leave out --method, and the options that only other methods have"
            raise InputError("denoising", f"{cause}, as {learner.plan.reasons['method']}", remedy)
        self._method = learner.method

    def log_gains(self, utterance: UtteranceState, posteriors: PdfPosteriors | None) -> Floats:
        """Returns (T, B) values. The `posteriors` are of its sound, and all else is noise alone."""
        to_mel, limit = self._method.lift.cepstra.inverse_dct.T, SETTINGS.max_log_ratio
        shares = np.full((len(utterance.statics), to_mel.shape[1]), -limit, np.float32)
        excess = np.zeros_like(shares)
        for piece, mixture in utterance.pieces_with_noise() if posteriors else ():
            assert posteriors is not None
            first, (frames, pdfs, weights) = piece.first - utterance.sound.start, posteriors
            own = slice(*np.searchsorted(frames, [first, first + len(piece)]))
            scorer = self._method.scorer(piece, mixture.dominant)
            residuals = scorer.residuals((frames[own] - first, pdfs[own], weights[own]))
            noisy, lift = residuals.noisy, residuals.noisy.lift
            of_noise = _centre_energies(lift, noisy.amplitudes)[noisy.rows(residuals.frames)]
            speech = -_centre_energies(lift, lift.inverse_amplitudes(self._clean(residuals)))
            each = -np.logaddexp(0, -0.5 * (speech - of_noise).clip(-limit, limit))
            share, expected = (
                group_sums(residuals.frames, residuals.weights, values, len(piece))
                for values in (each, speech)
            )
            observed = (piece.statics - noisy.noise.channel_mean) @ to_mel
            shares[piece.place] = share
            excess[piece.place] = np.minimum(0.5 * (expected - observed), 0) - share
        shares += SETTINGS.direct_weight * gaussian_filter(excess, SETTINGS.direct_smoothing)
        return np.minimum(shares, 0)

    def _clean(self, residuals: Residuals) -> Floats:
        """Returns the (E, F) posterior means of the entries' clean features."""
        utterance, gradients = residuals.noisy.piece.utterance, residuals.clean_gradients
        if isinstance(self._method, LiftedGmmMethod):
            has_transform = utterance.adaptation.transform is not None
            gmm = self._method.classed(has_transform=has_transform, is_early=False).gmm
            means, variances = gmm.gaussians.take(residuals.gaussians)
            return means + variances * gradients
        sgmm, components = self._method.model.sgmm, residuals.groups.classes[residuals.entry_groups]
        offsets = Speaker.of(sgmm, utterance).mean_offsets
        means = core.surface_means(
            sgmm.projections, offsets, sgmm.vectors, components, residuals.gaussians
        )
        return means + each_times(sgmm.covariances, components, gradients)


def _centre_energies(lift: Lift, amplitudes: Floats) -> Floats:
    """Returns the (N, B) log energies of the centre frames of (N, L) windows of amplitudes."""
    return 2 * np.log(amplitudes.reshape(len(amplitudes), lift.width, -1)[:, lift.context[0]])
