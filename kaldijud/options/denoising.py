"""The option of `kaldijud denoise`, and its constants."""

from dataclasses import dataclass

from kaldijud.options.fields import OptionGroup, option

MAX_ATTENUATION = 35.0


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
    """They were tuned on the dev set of LibriSpeech, and on VOiCES."""

    # The guide
    lattice_beam: float = 5.0
    posterior_scale: float = 0.5  # of the paths' costs. A search is surer than it should be.
    min_posterior: float = 0.05  # of a pdf, relative to its frame's best
    phone_cost: float = 2.0  # in a loop of phones
    # The gain, whose logit is linear in two log ratios of power
    max_log_ratio: float = 12.0
    offset: float = -0.6
    decoded_weight: float = 0.6  # of the ratio of speech to noise that the decode expects
    observed_weight: float = 0.3  # of the ratio of the spectrum itself to the noise
    block_frames: int = 1500  # over which the noise has one fine structure


SETTINGS = DenoisingSettings()
