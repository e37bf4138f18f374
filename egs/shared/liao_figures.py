"""Usage: liao_figures.py MODEL_DIR DATA_DIR OUT_DIR

Draws Figures 2, 4 and 7 of Liao and Gales (2006). The first two simulate one log-spectral bin.
The last follows the noise estimation of `--paper liao2006` for the first speaker in DATA_DIR.
"""

import logging
import sys
from logging.handlers import BufferingHandler
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import kaldijud
from kaldijud.base.kernel_types import Floats
from kaldijud.estimation import minimum_energy
from kaldijud.formats.data.data_dir import DataDir
from kaldijud.models.acoustic import Model

SPEECH_MEAN, NOISE_VARIANCE, SAMPLES = 10.0, 1.0, 200_000
MAX_UTTERANCES = 30  # as for a speaker of Resource Management


def simulate(speech_variance: float, noise_mean: float) -> tuple[Floats, Floats]:
    """Returns samples of the clean speech x, and of y = log(exp(x) + exp(n))."""
    random = np.random.default_rng(0)
    clean = random.normal(SPEECH_MEAN, speech_variance**0.5, SAMPLES)
    return clean, np.logaddexp(clean, random.normal(noise_mean, NOISE_VARIANCE**0.5, SAMPLES))


def sampled_moments(speech_variance: float, noise_mean: float) -> tuple[float, float, float]:
    """Returns the mean and variance of y, and its covariance with x."""
    clean, noisy = simulate(speech_variance, noise_mean)
    return noisy.mean(), noisy.var(), np.cov(clean, noisy)[0, 1]


def vts_moments(speech_variance: float, noise_mean: float) -> tuple[float, float, float]:
    """Returns the same moments under a first-order expansion about the means."""
    slope = 1 / (1 + np.exp(noise_mean - SPEECH_MEAN))
    variance = slope**2 * speech_variance + (1 - slope) ** 2 * NOISE_VARIANCE
    return np.logaddexp(SPEECH_MEAN, noise_mean), variance, slope * speech_variance


def auxiliary_values(
    model: Model, utterances: list[Floats], **changes: int
) -> list[tuple[list[float], list[float]]]:
    """Returns, for each iteration of EM, the auxiliary function's values under VTS and JUD."""
    log, handler = logging.getLogger(minimum_energy.__name__), BufferingHandler(sys.maxsize)
    log.setLevel(logging.DEBUG)
    log.addHandler(handler)
    options = kaldijud.Options.of_paper("liao2006", **changes)
    kaldijud.Recogniser(model, model.directory / "graph", options).recognise_speaker(utterances)
    log.removeHandler(handler)
    return [vars(record)["course"] for record in handler.buffer]


def draw_distributions() -> Figure:
    """The report gives the speech a variance of 5, but its second peak needs a deviation of 5."""
    figure = Figure((11, 2.8), layout="constrained")
    for axes, noise_mean in zip(figure.subplots(1, 4, sharey=True), (2, 5, 12, 22), strict=True):
        noisy = simulate(25, noise_mean)[1]
        edges = axes.hist(noisy, 100, range=(-5, 30), density=True, color="#aaa", label="Samples")[
            1
        ]
        fitted = np.exp(-((edges - noisy.mean()) ** 2) / (2 * noisy.var()))
        axes.plot(edges, fitted / np.sqrt(2 * np.pi * noisy.var()), "k--", label="Gaussian")
        axes.set(title=f"Noise mean {noise_mean}", xlabel="Log energy")
    figure.axes[0].legend()
    return figure


def draw_moments() -> Figure:
    figure, noise_means = Figure((11, 3), layout="constrained"), np.linspace(-10, 30, 41)
    sampled, expanded = (
        np.transpose([moments(36, mean) for mean in noise_means])
        for moments in (sampled_moments, vts_moments)
    )
    titles = "Mean", "Variance", "Covariance with clean speech"
    for axes, title, true, vts in zip(
        figure.subplots(1, 3), titles, sampled, expanded, strict=True
    ):
        axes.plot(SPEECH_MEAN - noise_means, true, "k", label="Monte Carlo")
        axes.plot(SPEECH_MEAN - noise_means, vts, "--", label="VTS")
        axes.set(title=title, xlabel="Speech mean less noise mean")
    figure.axes[0].legend()
    return figure


def draw_estimation(model: Model, utterances: list[Floats]) -> Figure:
    first, realigned = auxiliary_values(model, utterances, realignments=1)
    series = {
        "First iteration": first,
        "Second, same hypothesis": realigned,
        "Second, new hypothesis": auxiliary_values(model, utterances, passes=3)[1],
    }
    figure, frames = Figure((7, 4), layout="constrained"), sum(map(len, utterances))
    axes = figure.subplots()
    for index, (name, (vts, jud)) in enumerate(series.items()):
        steps = np.arange(len(vts) + len(jud)) + (sum(map(len, first)) if index else 0)
        axes.plot(steps[: len(vts)], np.divide(vts, frames), f"C{index}", label=f"{name}: VTS")
        axes.plot(steps[len(vts) :], np.divide(jud, frames), f"C{index}.-", label=f"{name}: JUD")
    axes.set(xlabel="Step on the means or the variances", ylabel="Auxiliary function per frame")
    axes.legend()
    return figure


def main(model_dir: Path, data_dir: Path, out_dir: Path) -> None:
    model = kaldijud.load_model(model_dir, data_dir=data_dir)
    data = DataDir(data_dir, model.front_end)
    utterances = [data.statics(key) for key in next(iter(data.batches(MAX_UTTERANCES)))]
    out_dir.mkdir(parents=True, exist_ok=True)
    draw_distributions().savefig(out_dir / "liao_figure2.png")
    draw_moments().savefig(out_dir / "liao_figure4.png")
    draw_estimation(model, utterances).savefig(out_dir / "liao_figure7.png")


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    try:
        main(*map(Path, sys.argv[1:]))
    except kaldijud.InputError as error:
        sys.exit(f"liao_figures.py: error: {error}")
