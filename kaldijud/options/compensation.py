"""The options of compensation, noise estimation and search."""

from dataclasses import dataclass

from kaldijud.options.fields import OptionGroup, choice, integer, option, real


@dataclass(frozen=True, kw_only=True)
class CompensationOptions(OptionGroup):
    alpha: float | None = real(None, (-0.99, 20), "The phase factor. Default: the method's own.")
    random_phase: bool | None = option(
        None, bool, "Let the phase factor vary about --alpha, as the mel filters imply."
    )
    num_classes: int = integer(112, (1, 10**9), "Regression classes of JUD for a GMM.")
    silence_classes: int | None = integer(
        None, (1, 10**9), "How many of them are for silence. Default: a quarter."
    )
    jud_auxiliary: str = choice(
        "jud", ("jud", "vts"), "Which auxiliary function estimates the noise for JUD with a GMM."
    )
    block_diagonal: bool = option(
        False, bool, "Drop an SGMM's correlations between statics and deltas, as Lu et al. do."
    )


@dataclass(frozen=True, kw_only=True)
class EstimationOptions(OptionGroup):
    noise_init: str = choice(
        "quiet",
        ("quiet", "edges", "min-energy"),
        "Start from the quietest frames; or follow Lu et al., who start from the first and last "
        "20; or Liao and Gales, who start from the one of least energy.",
    )
    noise_per: str = choice("utterance", ("utterance", "speaker"), "What has one noise model.")
    noise_estimation: str | None = choice(
        None,
        ("supervised", "ubm", "hybrid"),
        "Re-estimate the noise from decoding passes, from a background model, or from both. "
        "Default: supervised, or ubm where there is nothing to supervise.",
    )
    passes: int | None = integer(
        None, (1, 100), "Decoding passes. Default: 3 or more supervised, 1 ubm, 2 hybrid."
    )
    realignments: int = integer(
        0,
        (0, 100),
        "After each early pass of a papers' method, align its path and update the noise so many "
        "more times.",
    )
    noise_components: int | None = integer(None, (1, 16), "Gaussians in the noise. Default: 1.")
    reverberation: bool | None = option(
        None, bool, "Compensate a room's reverberation. Default: where a room is found."
    )
    noise_tracking: bool | None = option(
        None, bool, "Follow noise that moves, such as other voices. Default: in alignment."
    )


@dataclass(frozen=True, kw_only=True)
class SearchOptions(OptionGroup):
    acwt: float = real(0.083333, (1e-4, 100), "The acoustic scale.")
    beam: float = real(12.0, (0.1, 10**6), "The beam of the last pass.")
    max_active: int = integer(7000, (2, 2**31 - 1), "The most states kept.")


@dataclass(frozen=True, kw_only=True)
class AdaptationOptions(OptionGroup):
    cmllr: bool | None = option(
        None,
        bool,
        "Adapt to each speaker with a CMLLR transform. The default method does. Another does "
        "where there is a graph, unless a method, a schedule or --passes is named.",
    )
    cmllr_classes: int | None = integer(
        None,
        (1, 1024),
        "Give --cmllr so many regression classes, with JUD's transforms as parents.",
    )
    cmllr_shape: str = choice("full", ("full", "diagonal"), "The shape of each class's transform.")
