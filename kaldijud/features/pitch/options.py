"""The options of compute-kaldi-pitch-feats and process-kaldi-pitch-feats."""

import math
from dataclasses import dataclass

from kaldijud.signal.resampling import MAX_RATE, MIN_RATE

_MAX_LAGS = 4000
_MAX_FRAMES = 10_000  # of any context, chunk or delay
_MAX_FACTOR = 1e6


@dataclass(frozen=True)
class PitchOptions:
    """The options have Kaldi's names and defaults. The sample rate is that of the cepstra."""

    # The normalised cross-correlation function (NCCF) of the downsampled signal.
    frame_length: float = 25.0
    frame_shift: float = 10.0
    snip_edges: bool = True
    preemphasis_coefficient: float = 0.0
    resample_frequency: float = 4000.0
    lowpass_cutoff: float = 1000.0
    lowpass_filter_width: int = 1
    upsample_filter_width: int = 5
    nccf_ballast: float = 7000.0
    # The search for a smooth path through the lags.
    min_f0: float = 50.0
    max_f0: float = 400.0
    soft_min_f0: float = 10.0
    delta_pitch: float = 0.005
    penalty_factor: float = 0.1
    # These make the features of a file like those of live audio.
    nccf_ballast_online: bool = False
    frames_per_chunk: int = 0
    simulate_first_pass_online: bool = False
    recompute_frame: int = 500
    max_frames_latency: int = 0
    # The features, in this order.
    add_pov_feature: bool = True
    add_normalized_log_pitch: bool = True
    add_delta_pitch: bool = True
    add_raw_log_pitch: bool = False
    pov_scale: float = 2.0
    pov_offset: float = 0.0
    pitch_scale: float = 2.0
    normalization_left_context: int = 75
    normalization_right_context: int = 75
    delta_pitch_scale: float = 10.0
    delta_pitch_noise_stddev: float = 0.005
    delta_window: int = 2
    delay: int = 0

    @property
    def names(self) -> tuple[str, ...]:
        """What each feature is."""
        is_added = {
            "voicing": self.add_pov_feature,
            "normalised log pitch": self.add_normalized_log_pitch,
            "delta pitch": self.add_delta_pitch,
            "log pitch": self.add_raw_log_pitch,
        }
        return tuple(name for name in is_added if is_added[name])

    @property
    def window_samples(self) -> int:
        return int(self.resample_frequency * self.frame_length / 1000)

    @property
    def shift_samples(self) -> int:
        return int(self.resample_frequency * self.frame_shift / 1000)

    @property
    def measured_lags(self) -> range:
        """The lags, in samples, from which those of every candidate pitch are interpolated."""
        rate = self.resample_frequency
        margin = self.upsample_filter_width / (2 * rate)
        first, last = rate * (1 / self.max_f0 - margin), rate * (1 / self.min_f0 + margin)
        return range(math.ceil(first), math.floor(last) + 1)

    def fault(self) -> str | None:
        """Why no features can be computed with these options, if that is so."""
        for name, value in vars(self).items():
            least = -_MAX_FACTOR if name.endswith(("_scale", "_offset")) else 0
            is_count = isinstance(value, int) and name != "recompute_frame"
            if not least <= value <= (_MAX_FRAMES if is_count else _MAX_FACTOR):
                return f"--{name.replace('_', '-')}={value} is out of range"
        rate = self.resample_frequency
        if not (MIN_RATE <= rate <= MAX_RATE and 20 <= 2 * self.lowpass_cutoff <= rate):
            return "--lowpass-cutoff does not fit --resample-frequency"
        if not (self.lowpass_filter_width and self.upsample_filter_width and self.delta_window):
            return "a filter has no width"
        if not 1 <= self.min_f0 < self.max_f0 or self.measured_lags.start < 0:
            return "--min-f0 and --max-f0 do not give a range that can be searched"
        if math.log(self.max_f0 / self.min_f0) > _MAX_LAGS * math.log1p(self.delta_pitch):
            return "--delta-pitch is too small for the range of f0"
        spans = (self.shift_samples, self.window_samples, self.measured_lags.stop)
        if not all(1 <= span <= _MAX_LAGS for span in spans):
            return "the frame length, the frame shift or the longest lag is out of range"
        return None if self.names else "it adds no feature"
