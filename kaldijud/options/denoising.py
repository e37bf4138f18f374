"""The option of `kaldijud denoise`, and its constants."""

from dataclasses import dataclass

from kaldijud.options.fields import OptionGroup, option

MAX_ATTENUATION = 40.0


@dataclass(frozen=True, kw_only=True)
class DenoisingOptions(OptionGroup):
    max_attenuation: float = option(
        MAX_ATTENUATION,
        float,
        "The most that is taken from a sound, in dB.",
        minimum=0,
        maximum=100,
    )


@dataclass(frozen=True, kw_only=True)
class DenoisingSettings:
    """They were tuned on the dev set of LibriSpeech."""

    # The guide
    lattice_beam: float = 5.0
    min_posterior: float = 0.05  # of a pdf, relative to its frame's best
    phone_cost: float = 2.0  # in a loop of phones
    phone_beam: float = 3.5
    phone_lattice_beam: float = 1.0  # Nearly every state of the loop is within the usual one.
    phone_passes: int = 3
    # The gain
    max_log_ratio: float = 12.0  # of speech's energy to noise's, so that no one Gaussian decides
    direct_weight: float = 0.5  # of the gain that takes the observed energy to the expected one
    direct_smoothing: float = 1.5  # the deviation of its smoothing, in frames and in mel bins


SETTINGS = DenoisingSettings()
