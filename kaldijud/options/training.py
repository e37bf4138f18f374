"""The options of joint adaptive training."""

from dataclasses import dataclass

from kaldijud.options.compensation import CompensationOptions
from kaldijud.options.fields import OptionGroup, option


@dataclass(frozen=True, kw_only=True)
class CycleOptions(OptionGroup):
    model_updates: int = option(
        1, int, "Updates of the model for each update of the noise.", minimum=1, maximum=1000
    )


@dataclass(frozen=True, kw_only=True)
class AccumulationOptions(CycleOptions):
    method: str | None = option(
        None,
        str,
        "The compensation to train for. Default: lifted for a GMM with final.mat or final.alimdl, "
        "vts for another GMM, jud for an SGMM.",
        choices=("lifted", "vts", "jud"),
    )
    alpha: float | None = option(
        None, float, "The phase factor. Default: that of decode.", minimum=-0.99, maximum=20
    )
    random_phase: bool | None = option(None, bool, "Let the phase factor vary, as in decode.")
    num_classes: int = option(
        CompensationOptions.num_classes,
        int,
        "Regression classes of JUD for a GMM.",
        minimum=1,
        maximum=10**9,
    )
    noise_per: str = option(
        "utterance", str, "What shares a noise model.", choices=("utterance", "speaker")
    )
    noise_components: int = option(1, int, "Gaussians in each noise model.", minimum=1, maximum=16)
    noise_updates: int = option(
        1,
        int,
        "Newton steps in each update of the noise; 0 holds it fixed.",
        minimum=0,
        maximum=100,
    )
    noise: str | None = option(
        None, str, "Rspecifier of a noise table to start from, by utterance or speaker."
    )
    spk_vecs: str | None = option(None, str, "Rspecifier of an SGMM's speaker vectors.")


@dataclass(frozen=True, kw_only=True)
class UpdateOptions(CycleOptions):
    learning_rate: float = option(1.0, float, "Scales the Newton step.", minimum=0.001, maximum=1)
    prior_frames: float = option(
        25.0,  # Tuned on AN4's dev set, as is the number of iterations.
        float,
        "The weight, in frames, of the prior that steadies rarely seen parameters.",
        minimum=0,
        maximum=10**6,
    )
    variance_floor: float = option(
        0.01, float, "As a share of the model's average variance.", minimum=0, maximum=1
    )


@dataclass(frozen=True, kw_only=True)
class TrainingOptions(UpdateOptions, AccumulationOptions):
    """The options of `kaldijud train-jat`, with underscores for dashes."""

    iterations: int = option(4, int, "Updates of the model.", minimum=1, maximum=1000)


@dataclass(frozen=True, kw_only=True)
class AdaptationOptions(OptionGroup):
    """The options of `kaldijud adapt`."""

    min_confidence: float = option(
        0.5, float, "Words that are aligned with less are not used.", minimum=0, maximum=1
    )
    prior_frames: float = option(
        10.0, float, "The weight of each Gaussian of MODEL, in frames.", minimum=0, maximum=10**6
    )
    iterations: int = option(3, int, "Updates of the model.", minimum=1, maximum=1000)
