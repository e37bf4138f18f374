"""Static features: the options that made them, and their linear map from log mel energies."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.features.pitch.options import PitchOptions

FRAMES_TO_JUDGE = 50
_LARGEST_NORMALISED = 7.0  # standard deviations
_PITCH_ROUGHNESS = 0.01  # the variance of a pitch feature about its smooth path


def _mel(hertz: Floats | float) -> Floats:
    return np.asarray(1127 * np.log1p(np.asarray(hertz) / 700))


@dataclass(frozen=True)
class Cepstra:
    """The options of compute-mfcc-feats, under its names and with its defaults.

    With `is_filterbank`, the features are compute-fbank-feats' log mel energies themselves.
    Pitch features follow the cepstra, and have no part in the maps to and from mel energies. So
    noise leaves their means as they are, and the channel takes their offset.
    """

    sample_frequency: float = 16000.0
    frame_length: float = 25.0
    frame_shift: float = 10.0
    dither: float = 1.0
    preemphasis_coefficient: float = 0.97
    remove_dc_offset: bool = True
    window_type: str = "povey"
    round_to_power_of_two: bool = True
    blackman_coeff: float = 0.42
    snip_edges: bool = True
    allow_downsample: bool = False
    allow_upsample: bool = False
    num_mel_bins: int = 23
    low_freq: float = 20.0
    high_freq: float = 0.0
    num_ceps: int = 13
    use_energy: bool = True
    energy_floor: float = 0.0
    raw_energy: bool = True
    cepstral_lifter: float = 22.0
    htk_compat: bool = False
    is_filterbank: bool = False
    channel: int = -1  # of audio that has several; -1 is the first
    num_pitch: int = 0  # the features that steps/make_mfcc_pitch.sh appends
    pitch: PitchOptions | None = None  # how those are made from audio

    @property
    def dimension(self) -> int:
        return (self.num_mel_bins if self.is_filterbank else self.num_ceps) + self.num_pitch

    @property
    def is_pitch(self) -> Floats:
        """A (D,) mask that is one for each pitch feature, and zero for the others."""
        return np.asarray(np.arange(self.dimension) >= self.dimension - self.num_pitch, np.float32)

    @property
    def energy_column(self) -> int:
        """The column of C0, or of log energy."""
        return self.num_ceps - 1 if self.htk_compat else 0

    @property
    def top_frequency(self) -> float:
        return self.high_freq if self.high_freq > 0 else self.sample_frequency / 2 + self.high_freq

    def _samples_in(self, milliseconds: float) -> int:
        """The count is rounded as in Kaldi, whose options are 32-bit floats."""
        return max(int(self.sample_frequency * 0.001 * float(np.float32(milliseconds))), 1)

    @property
    def frame_samples(self) -> int:
        return self._samples_in(self.frame_length)

    @property
    def shift_samples(self) -> int:
        return self._samples_in(self.frame_shift)

    @property
    def exact_shift(self) -> float:
        """The shift in milliseconds. At 22050 Hz, `frame_shift` would drift by 8 s in an hour."""
        return 1000 * self.shift_samples / self.sample_frequency

    @property
    def fft_size(self) -> int:
        samples = self.frame_samples
        return 1 << (samples - 1).bit_length() if self.round_to_power_of_two else samples

    def at_any_rate(self) -> "Cepstra":
        return replace(self, allow_downsample=True, allow_upsample=True)

    @cached_property
    def _frequencies(self) -> Floats:
        return np.arange(self.fft_size // 2) * (self.sample_frequency / self.fft_size)

    @cached_property
    def mel_weights(self) -> Floats:
        """The triangular mel filters, as a (B, FFT bins) matrix."""
        edges, spacing = np.linspace(
            _mel(self.low_freq), _mel(self.top_frequency), self.num_mel_bins + 2, retstep=True
        )
        distances = np.abs(_mel(self._frequencies) - edges[1:-1, None]) / spacing
        return np.asarray(np.maximum(1 - distances, 0))

    def window(self) -> Floats:
        samples = self.frame_samples
        angles = np.linspace(0, 2 * np.pi, samples)
        hanning = 0.5 - 0.5 * np.cos(angles)
        windows = {
            "hanning": hanning,
            "povey": hanning**0.85,
            "hamming": 0.08 + 0.92 * hanning,
            "sine": np.sin(angles / 2),
            "rectangular": np.ones(samples),
            "blackman": hanning + (self.blackman_coeff - 0.5) * (1 - np.cos(2 * angles)),
        }
        return np.asarray(windows[self.window_type])

    @cached_property
    def mel_covariance(self) -> Floats:
        """The (B, B) covariance of steady noise's mel energies, each relative to its mean."""
        size = 2 * len(self._frequencies)
        power = self.window() ** 2
        # The window correlates neighbouring frequencies. This is the transform of that leakage.
        leakage = np.fft.ifft(np.abs(np.fft.fft(power / power.sum(), size)) ** 2).real
        filters = np.fft.fft(self.mel_weights / self.mel_weights.sum(axis=1, keepdims=True), size)
        return np.asarray(((filters * leakage) @ filters.conj().T).real)

    @cached_property
    def frame_covariance(self) -> Floats:
        """The (D, D) covariance of steady noise's static features."""
        of_pitch = np.diag(_PITCH_ROUGHNESS * self.is_pitch)
        return np.asarray(self.dct @ self.mel_covariance @ self.dct.T + of_pitch)

    @cached_property
    def phase_variance(self) -> Floats:
        """The (B,) variances of each bin's phase factor.

        Equation 17 of van Dalen and Gales (2010) is the case of a rectangular window with no
        padding. With Kaldi's window it gives half of what is measured.
        """
        return np.diag(self.mel_covariance) / 2

    @cached_property
    def _cosines(self) -> Floats:
        """The (D, B) first rows of the orthonormal DCT-II."""
        bins = self.num_mel_bins
        angles = np.outer(np.arange(self.num_ceps), np.arange(bins) + 0.5) * (np.pi / bins)
        cosines = np.sqrt(2 / bins) * np.cos(angles)
        cosines[0] /= np.sqrt(2)
        return np.asarray(cosines)

    @cached_property
    def dct(self) -> Floats:
        """The (D, B) matrix that maps log mel energies to static features."""
        if self.is_filterbank:
            return np.eye(self.num_mel_bins, dtype=np.float32)
        basis = self._cosines.copy()
        if lifter := self.cepstral_lifter:
            basis *= 1 + lifter / 2 * np.sin(np.pi * np.arange(self.num_ceps) / lifter)[:, None]
        if self.use_energy:
            basis[0] = self._energy_weights()
        elif self.htk_compat:
            basis[0] *= np.sqrt(2)
        basis = np.roll(basis, -1 if self.htk_compat else 0, axis=0)
        return np.pad(basis, ((0, self.num_pitch), (0, 0))).astype(np.float32)

    @cached_property
    def inverse_dct(self) -> Floats:
        """The (B, D) matrix that maps features to the smoothest log mel energies that give them."""
        if self.is_filterbank:
            return self.dct
        inverse = self._cosines.T @ np.linalg.inv(self.dct[: self.num_ceps] @ self._cosines.T)
        return np.pad(inverse, ((0, 0), (0, self.num_pitch))).astype(np.float32)

    def _energy_weights(self) -> Floats:
        """Log energy is close to a weighted mean of the log mel energies.

        Raw energy comes before pre-emphasis, which favours the low bins. Weighting by the inverse
        of its amplitude gain fits real speech and noise better than by that of its power gain.
        """
        shares = np.sqrt(
            self._inverse_gains(self.preemphasis_coefficient if self.raw_energy else 0)
        )
        return np.asarray(shares / shares.sum())

    @cached_property
    def power_weights(self) -> Floats:
        """The (B,) weights that sum mel energies to the samples' power, before pre-emphasis."""
        return self._inverse_gains(self.preemphasis_coefficient)

    def low_pass_weights(self, cutoff: float) -> Floats:
        """Those of `power_weights` for the first bin, and any other that peaks below `cutoff`."""
        peaks = self._frequencies[self.mel_weights.argmax(axis=1)]
        return np.asarray(self.power_weights * (peaks <= max(cutoff, peaks[0])))

    def _inverse_gains(self, coefficient: float) -> Floats:
        angles = 2 * np.pi * self._frequencies / self.sample_frequency
        gains = self.mel_weights @ (1 + coefficient**2 - 2 * coefficient * np.cos(angles))
        return np.asarray(self.mel_weights.sum(axis=1) / gains)

    def levels(self, statics: Floats) -> Floats:
        """Computes the mean log mel energy of each vector of (..., D) static features."""
        return np.asarray(statics @ self.inverse_dct.mean(axis=0))

    def contradiction(self, statics: Floats) -> str | None:
        """Describes any plain sign that (N, D) features were not made with these options."""
        if self.is_filterbank or len(statics) < FRAMES_TO_JUDGE:
            return None
        if np.abs(statics).max() < _LARGEST_NORMALISED and self.dimension > 1:
            return "the features look variance-normalised"
        first = statics[:, self.energy_column]
        # No frame of int16 audio has more log energy, and the C0 of speech goes far beyond it.
        ceiling = np.log(self.sample_frequency * self.frame_length / 1000 * 32768**2) + 2
        if self.use_energy and first.max() > ceiling:
            return "the features look as if they have C0 (--use-energy=false)"
        if not self.use_energy and first.max() < ceiling and np.quantile(first, 0.2) > 0:
            return "the features look as if they have log energy (--use-energy=true)"
        return None

    def describe(self) -> str:
        rate = f"{self.num_mel_bins} mel bins at {self.sample_frequency:g} Hz"
        if self.is_filterbank:
            return f"log energies of {rate}"
        first = "log energy" if self.use_energy else "C0"
        pitch = f", and {self.num_pitch} of pitch" if self.num_pitch else ""
        return (
            f"{self.num_ceps} cepstra with {first}, lifter {self.cepstral_lifter:g}, {rate}{pitch}"
        )
