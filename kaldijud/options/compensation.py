"""The options of compensation, noise estimation and search."""

from dataclasses import dataclass

from kaldijud.options.fields import OptionGroup, option


@dataclass(frozen=True, kw_only=True)
class CompensationOptions(OptionGroup):
    alpha: float | None = option(
        None, float, "The phase factor. Default: chosen for the method.", minimum=-0.99, maximum=20
    )
    random_phase: bool | None = option(
        None, bool, "Let the phase factor vary about --alpha, as the mel filters imply."
    )
    num_classes: int = option(
        112, int, "Regression classes of JUD for a GMM.", minimum=1, maximum=10**9
    )
    silence_classes: int | None = option(
        None, int, "How many of them are for silence. Default: a quarter.", minimum=1, maximum=10**9
    )
    jud_auxiliary: str = option(
        "jud",
        str,
        "Which auxiliary function estimates the noise for JUD with a GMM.",
        choices=("jud", "vts"),
    )
    block_diagonal: bool = option(
        False, bool, "Drop an SGMM's correlations between statics and deltas, as Lu et al. do."
    )


@dataclass(frozen=True, kw_only=True)
class EstimationOptions(OptionGroup):
    noise_init: str = option(
        "quiet",
        str,
        "Start from the quietest frames; or follow Lu et al., who start from the first and last "
        "20; or Liao and Gales, who start from the one of least energy.",
        choices=("quiet", "edges", "min-energy"),
    )
    noise_per: str = option(
        "utterance", str, "What has one noise model.", choices=("utterance", "speaker")
    )
    noise_estimation: str | None = option(
        None,
        str,
        "Re-estimate the noise from decoding passes, from a background model, or from both. "
        "Default: supervised, or ubm where there is nothing to supervise.",
        choices=("supervised", "ubm", "hybrid"),
    )
    passes: int | None = option(
        None,
        int,
        "Decoding passes. Default: 3 supervised, 1 ubm, 2 hybrid.",
        minimum=1,
        maximum=100,
    )
    realignments: int = option(
        0,
        int,
        "After each early pass of a papers' method, align its path and update the noise so many "
        "more times.",
        minimum=0,
        maximum=100,
    )
    noise_components: int | None = option(
        None, int, "Gaussians in the noise model. Default: 1.", minimum=1, maximum=16
    )
    reverberation: bool | None = option(
        None, bool, "Compensate a room's reverberation. Default: where a room is found."
    )
    noise_tracking: bool | None = option(
        None, bool, "Follow noise that moves, such as other voices. Default: where it does."
    )


@dataclass(frozen=True, kw_only=True)
class SearchOptions(OptionGroup):
    acwt: float = option(0.083333, float, "The acoustic scale.", minimum=1e-4, maximum=100)
    beam: float = option(12.0, float, "The beam of the last pass.", minimum=0.1, maximum=10**6)
    max_active: int = option(7000, int, "The most states kept.", minimum=2, maximum=2**31 - 1)


@dataclass(frozen=True, kw_only=True)
class AdaptationOptions(OptionGroup):
    cmllr: bool | None = option(
        None,
        bool,
        "Adapt to each speaker with a CMLLR transform. The default method does. Another does "
        "where there is a graph, unless a method, a schedule or --passes is named.",
    )
    cmllr_classes: int | None = option(
        None,
        int,
        "Give --cmllr so many regression classes, with JUD's transforms as their parents.",
        minimum=1,
        maximum=1024,
    )
    cmllr_shape: str = option(
        "full", str, "The shape of those classes' transforms.", choices=("full", "diagonal")
    )
