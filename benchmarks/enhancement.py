"""Du and Huo's VTS(N,H) at order 2, with 256 Gaussians and 4 iterations, against NumPy."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.enhancement import paper_em
from kaldijud.enhancement.clean_gmm import CleanGmm, feature_options
from kaldijud.features.front_end import FrontEnd
from kaldijud.jobs import demo
from kaldijud.models.gmm_fitting import fit_diagonal
from kaldijud.models.noise import NoiseModel
from kaldijud.models.state import UtteranceState
from kaldijud.models.utterance import Utterance
from kaldijud.recognition.enhancer import Enhancer
from kaldijud.recognition.options import Options

_PAPER = Options(em="nh", em_iterations=4, order=2, estimator="mmse", alpha=0)


class _NumpyStep:
    """Steps 2 to 4 and equation 16, for all Gaussians and frames at once."""

    def __init__(self, gmm: CleanGmm, frames: Floats, noise: NoiseModel) -> None:
        dct = gmm.front_end.cepstra.dct.astype(np.float64)
        inverse = np.linalg.pinv(dct)
        z = (gmm.gaussians.means + noise.channel_mean) @ inverse.T
        zz = (inverse * gmm.gaussians.variances[:, None]) @ inverse.T
        n, nn = inverse @ noise.additive_mean, (inverse * noise.additive_variance) @ inverse.T
        # The sums of equations 30 to 36, worked out for order 2.
        speech = 1 / (1 + np.exp(n - z))
        curvature = speech * (1 - speech)
        mean = np.logaddexp(z, n) + 0.5 * curvature * np.einsum("mii->mi", zz + nn)
        zy, ny = zz * speech[:, None], nn * (1 - speech[:, None])
        yy = speech[..., None] * zy + (1 - speech[..., None]) * ny
        yy += 0.5 * curvature[..., None] * curvature[:, None] * (zz + nn) ** 2
        yy, self.zy, self.ny = (dct @ matrix @ dct.T for matrix in (yy, zy, ny))

        self.precisions = np.linalg.inv(yy)
        errors = frames - (mean @ dct.T)[:, None]
        self.solved = errors @ self.precisions  # (M, T, D)
        constants = np.log(gmm.weights) - 0.5 * np.linalg.slogdet(yy)[1]
        scores = constants[:, None] - 0.5 * np.einsum("mtd,mtd->mt", errors, self.solved)
        self.posteriors = np.exp(scores - scores.max(axis=0))
        self.posteriors /= self.posteriors.sum(axis=0)


def enhance_in_numpy(gmm: CleanGmm, utterance: Utterance) -> Floats:
    frames, (means, variances) = utterance.statics, gmm.gaussians
    noise = paper_em.first_guess(gmm, UtteranceState.of(utterance), 0)
    for _ in range(_PAPER.em_iterations or 0):
        step = _NumpyStep(gmm, frames, noise)
        counts, weights = step.posteriors.sum(axis=1), step.posteriors.ravel() / len(frames)
        shifts = (step.solved @ step.ny.swapaxes(1, 2)).reshape(len(weights), -1)
        explained = counts @ ((step.ny @ step.precisions) * step.ny).sum(axis=2) / len(frames)
        shift = weights @ shifts
        channels = (step.posteriors[:, None] @ step.solved @ step.zy.swapaxes(1, 2))[:, 0]
        channel_shift = (channels / variances).sum(axis=0) / (counts @ (1 / variances))
        noise = replace(
            noise,
            additive_mean=noise.additive_mean + shift,
            additive_variance=noise.additive_variance - explained + weights @ shifts**2 - shift**2,
            channel_mean=noise.channel_mean + channel_shift,
        )
    step = _NumpyStep(gmm, frames, noise)
    deviations = np.einsum("mt,mtd->td", step.posteriors, step.solved @ step.zy.swapaxes(1, 2))
    return np.asarray(step.posteriors.T @ means + deviations)


def _best_time(work: Callable[[], list[Floats]]) -> tuple[float, Floats]:
    times = []
    for _ in range(3):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), np.concatenate(result)


def run() -> None:
    cepstra, source = feature_options(demo.DEMO_DIR / "conf/mfcc.conf", None)
    clean = np.concatenate([utterance.statics for utterance in demo.utterances(cepstra, None)])
    gmm = CleanGmm(FrontEnd(cepstra, source, delta_order=0), *fit_diagonal(clean, 256))
    noisy, enhancer = demo.utterances(cepstra, 10)[::4], Enhancer(gmm, _PAPER)
    ours, found = _best_time(lambda: [enhancer.enhance(u.statics) for u in noisy])
    theirs, expected = _best_time(lambda: [enhance_in_numpy(gmm, u) for u in noisy])
    error = np.std(found - expected) / np.std(expected - expected.mean(axis=0))
    if not error < 0.01:
        raise AssertionError(f"the two versions differ by {error:.1%}")
    seconds = len(found) * cepstra.frame_shift / 1000
    print(f"Enhancement at order 2, {len(gmm.weights)} Gaussians, 4 EM iterations, on one core")
    print(f"  NumPy     {theirs / seconds:.4f} x real time")
    print(f"  kaldijud  {ours / seconds:.4f} x real time: {theirs / ours:.1f} x the speed")


if __name__ == "__main__":
    run()
