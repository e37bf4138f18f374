"""Figures 15 to 18 of the paper. As there, cross-entropies are drawn from the bound upwards."""

import io
from collections.abc import Callable, Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kaldijud.bound import approximations
from kaldijud.bound.approximations import diagonal_name, fixed_phase_name, mixture_name
from kaldijud.bound.assessment import Assessment, Score

_COLOURS = {"bound": "#222222", "IDPMC": "#009e73", "DPMC": "#0072b2", "VTS": "#d55e00"}
_SINGLE_GAUSSIANS = ("DPMC", "VTS")


def _mixtures(assessment: Assessment) -> dict[int, Score]:
    names = {size: mixture_name(size) for size in range(1, len(assessment.methods))}
    return {size: assessment.methods[n] for size, n in names.items() if n in assessment.methods}


def _colour(name: str) -> str:
    return _COLOURS[name.partition(",")[0]]


def _curve(axes: Axes, scores: dict[int, Score], colour: str, label: str) -> None:
    values = [score.cross_entropy.value for score in scores.values()]
    errors = [score.divergence.standard_error for score in scores.values()]
    axes.errorbar(list(scores), values, errors, color=colour, marker="o", capsize=3, label=label)
    axes.set_xticks(list(scores), [str(size) for size in scores])
    axes.minorticks_off()


def _bars(axes: Axes, assessment: Assessment, names: list[str]) -> None:
    heights, errors = zip(*(assessment.methods[name].divergence for name in names), strict=True)
    labels, colours = [name.replace(", ", "\n") for name in names], list(map(_colour, names))
    bottom = assessment.bound.value
    bars = axes.bar(labels, heights, 0.6, bottom, yerr=errors, color=colours, capsize=3)
    axes.bar_label(bars, [f"{height:.2f}" for height in heights], padding=2)
    axes.margins(y=0.1)


def _convergence(axes: Axes, assessment: Assessment) -> None:
    axes.set(title="Compensation methods and the bound", xlabel="Particles", xscale="log")
    _curve(axes, assessment.clouds, _COLOURS["bound"], "transformed-space sampling")
    names = dict.fromkeys(["VTS", "DPMC", mixture_name(max(_mixtures(assessment)))])
    levels = [assessment.methods[name].cross_entropy.value for name in names]
    for name, level, style in zip(names, levels, ("-", "--", "-."), strict=False):
        axes.axhline(level, color=_colour(name), linestyle=style, label=name)
    # The smallest clouds are far off, and would flatten the rest.
    low, high = min(assessment.bound.value, *levels), max(assessment.bound.value, *levels)
    span = max(high - low, 0.01)
    axes.set_ylim(low - 0.05 * span, high + 0.6 * span)
    axes.legend(loc="upper right")


def _components(axes: Axes, assessment: Assessment) -> None:
    axes.set(title="Iterative DPMC", xlabel="Components")
    _curve(axes, _mixtures(assessment), _COLOURS["IDPMC"], "IDPMC")


def _diagonalisation(axes: Axes, assessment: Assessment) -> None:
    axes.set(title="Full and diagonal covariances")
    names = [name for method in _SINGLE_GAUSSIANS for name in (method, diagonal_name(method))]
    _bars(axes, assessment, names)


def _phase_factor(axes: Axes, assessment: Assessment) -> None:
    axes.set(title="Random and fixed phase factors")
    names, alphas = [], approximations.FIXED_PHASE_FACTORS
    for method in _SINGLE_GAUSSIANS:
        names += [method, *(fixed_phase_name(method, alpha) for alpha in alphas)]
    _bars(axes, assessment, names)


_FIGURES: dict[str, Callable[[Axes, Assessment], None]] = {
    "figure15-bound.png": _convergence,
    "figure16-components.png": _components,
    "figure17-diagonal.png": _diagonalisation,
    "figure18-phase-factor.png": _phase_factor,
}


def draw_figures(assessment: Assessment) -> Iterator[tuple[str, bytes]]:
    """Yields the name and the PNG image of each figure."""
    bound = assessment.bound.value
    for name, draw in _FIGURES.items():
        figure = Figure(figsize=(6.4, 4.2), layout="constrained")
        axes = figure.add_subplot(ylabel="Cross-entropy (nats)")
        axes.axhline(bound, color="grey", linestyle=":")
        draw(axes, assessment)
        conversions = (lambda y: np.subtract(y, bound), lambda y: np.add(y, bound))
        axes.secondary_yaxis("right", conversions).set_ylabel("KL divergence from the bound (nats)")
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=150)
        yield name, image.getvalue()
