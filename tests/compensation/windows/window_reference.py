"""Extended compensation as van Dalen and Gales (2010) write it: one dense Gaussian at a time."""

import numpy as np
from scipy.linalg import block_diag
from scipy.special import softmax
from scipy.stats import multivariate_normal


def dense_factor(factors):
    """(D, W, W) stripes as a (W D, W D) matrix."""
    statics, width, _ = factors.shape
    dense = np.einsum("dwv,de->wdve", factors.astype(float), np.eye(statics))
    return dense.reshape(width * statics, -1)


def projection(env):
    if len(env.map.transform):
        return env.map.transform.astype(float)
    return np.kron(env.map.delta_weights, np.eye(len(env.frame.dct)))


def speech_factor(env, speech, index):
    """Takes standard normal points to a clean window, less its mean."""
    factor = dense_factor(speech.factors[index])
    if not len(env.map.transform):
        return factor
    lift = env.map.lift.astype(float)
    return np.hstack([factor - lift @ projection(env) @ factor, lift * speech.deviations[index]])


def mismatch(frame, speech, noise, phase):
    """Equation 3b, for (..., D) cepstra and (..., B) phase factors."""
    clean = speech + frame.channel_mean
    x, n = clean @ frame.inverse_dct.T, noise @ frame.inverse_dct.T
    y = np.log(np.exp(x) + np.exp(n) + 2 * phase * np.exp((x + n) / 2))
    return clean + (y - x) @ frame.dct.T


def vts(env, speech, index):
    """Equation 27, with Jacobians by finite differences."""
    frame, means = env.frame, speech.means[index].astype(float)
    noise, phase = frame.additive_mean * 1.0, np.full(frame.dct.shape[1], frame.phase_factor * 1.0)

    def jacobian(argument):
        blocks = []
        for mean in means:
            ahead, behind = [mean, noise, phase], [mean, noise, phase]
            steps = 1e-4 * np.eye(len(ahead[argument]))
            ahead[argument], behind[argument] = ahead[argument] + steps, behind[argument] - steps
            blocks.append((mismatch(frame, *ahead) - mismatch(frame, *behind)).T / 2e-4)
        return projection(env) @ block_diag(*blocks)

    loadings = [
        jacobian(0) @ speech_factor(env, speech, index),
        jacobian(1) @ dense_factor(env.noise_factors),
        jacobian(2) * np.sqrt(np.tile(frame.phase_variance[0], len(means))),
    ]
    mean = projection(env) @ mismatch(frame, means, noise, phase).ravel()
    return mean, sum(part @ part.T for part in loadings)


def samples(env, speech, index, points):
    """Equation 20: (N, F)."""
    shape = (points.noise.shape[1], speech.means.shape[1], -1)
    clean = speech.means[index] + (speech_factor(env, speech, index) @ points.speech).T.reshape(
        shape
    )
    noise = env.frame.additive_mean + (dense_factor(env.noise_factors) @ points.noise).T.reshape(
        shape
    )
    phase = env.frame.phase_factor + points.phase.T.reshape(shape).astype(float)
    return mismatch(env.frame, clean, noise, phase).reshape(shape[0], -1) @ projection(env).T


def joint_scores(frames, log_weights, means, covariances):
    """(T, M). SciPy takes a vector for a diagonal covariance."""
    densities = [
        multivariate_normal(m, c * np.float64(1)) for m, c in zip(means, covariances, strict=True)
    ]
    return np.array([density.logpdf(frames) for density in densities]).T + log_weights


def em_step(frames, frame_weights, log_weights, means, covariances):
    """Equation 23, with full covariances as the result."""
    shares = softmax(joint_scores(frames, log_weights, means, covariances), axis=1)
    shares = (shares * frame_weights[:, None]).T
    return (
        shares.sum(axis=1) / frame_weights.sum(),
        np.array([np.average(frames, axis=0, weights=share) for share in shares]),
        np.array([np.cov(frames.T, aweights=share, bias=True) for share in shares]),
    )
