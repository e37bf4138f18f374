"""Samples to pitch features, for a whole recording or for live audio.

A frame's pitch depends on later sound in three ways: the ballast follows the variance of the
signal, the best path may change, and log pitch is normalised over a window. A recording therefore
gives its features at its end. Live audio gives them after a fixed delay, as they then seem, which
is what Kaldi calls the first pass.
"""

from dataclasses import replace

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.features.pitch.correlation import correlate
from kaldijud.features.pitch.framing import PitchFramer
from kaldijud.features.pitch.options import PitchOptions
from kaldijud.features.pitch.processing import process
from kaldijud.features.pitch.search import PitchSearch
from kaldijud.signal.resampling import Resampler

_LIVE_CHUNK_FRAMES = 10
_MIN_LIVE_LOOKAHEAD = 25  # frames, by which the best path has mostly settled
_RECORDING_LOOKAHEAD = 2000  # frames, which bound the search's memory
_RECORDING_CHUNK_FRAMES = 500


def for_live_audio(options: PitchOptions) -> PitchOptions:
    """The options that come closest to these with a bounded delay."""
    if options.simulate_first_pass_online and options.frames_per_chunk:
        return options
    return replace(
        options,
        simulate_first_pass_online=True,
        frames_per_chunk=_LIVE_CHUNK_FRAMES,
        max_frames_latency=max(_MIN_LIVE_LOOKAHEAD - options.normalization_right_context, 0),
    )


def live_pitch_delay(options: PitchOptions) -> float:
    """The most seconds of live audio after a frame's start that its features wait for."""
    live = for_live_audio(options)
    frames = _lookahead(live) + live.frames_per_chunk
    samples = frames * live.shift_samples + live.window_samples + live.measured_lags.stop
    filter_reach = live.lowpass_filter_width / (2 * live.lowpass_cutoff)
    return samples / live.resample_frequency + filter_reach


def _lookahead(options: PitchOptions) -> int:
    is_live = options.simulate_first_pass_online
    latency = options.max_frames_latency if is_live else _RECORDING_LOOKAHEAD
    return options.normalization_right_context + latency


class PitchStream:
    """Takes samples in chunks of any size, with the same result."""

    def __init__(self, options: PitchOptions, rate: float) -> None:
        self._options, self._framer = options, PitchFramer(options)
        self._search = PitchSearch(options)
        self._resampler = Resampler(
            int(rate),
            int(options.resample_frequency),
            options.lowpass_cutoff,
            options.lowpass_filter_width,
        )
        chunk_frames = options.frames_per_chunk or _RECORDING_CHUNK_FRAMES
        self._chunk_samples = max(int(chunk_frames * options.frame_shift * rate / 1000), 1)
        self._pending: Floats = np.zeros(0, np.float32)  # less than a chunk
        self._random = np.random.default_rng(0)
        self._past = 0  # frames in the search that were given out, and stay as context
        self._is_first = True

    def accept(self, samples: Floats, *, is_last: bool = False) -> Floats:
        """The (T, P) features that these samples settle."""
        samples, size = np.concatenate([self._pending, samples]), self._chunk_samples
        *chunks, self._pending = np.split(samples, range(size, len(samples) + 1, size))
        features = [np.zeros((0, len(self._options.names)), np.float32)]
        for chunk in chunks:
            features += self._advance(self._resampler.accept(chunk), is_last=False)
        if is_last:
            rest = [self._resampler.accept(self._pending), self._resampler.finish()]
            features += self._advance(np.concatenate(rest), is_last=True)
        return np.concatenate(features)

    def _advance(self, downsampled: Floats, is_last: bool) -> list[Floats]:
        self._framer.add(downsampled)
        if not is_last and self._awaits_variance():
            return []
        options, features = self._options, []
        # Each trace back covers the whole lookahead, so a recording makes few.
        least = 1 if options.simulate_first_pass_online else _RECORDING_LOOKAHEAD
        for frames, variances in self._framer.take(is_last):
            self._search.advance(correlate(frames, options), variances)
            if not is_last or not options.simulate_first_pass_online:
                features += self._settle(_lookahead(options), least)
        return features + (self._settle(0, 1) if is_last else [])

    def _awaits_variance(self) -> bool:
        """Kaldi takes the variance of a whole recording, or in chunks at least of its start."""
        options = self._options
        if options.simulate_first_pass_online or options.nccf_ballast_online:
            return False
        is_early = self._framer.count_frames(is_last=False) < options.recompute_frame
        return is_early or not options.frames_per_chunk

    def _settle(self, lookahead: int, least: int) -> list[Floats]:
        """Gives out all but the newest `lookahead` frames, if that makes at least `least`."""
        options, end = self._options, len(self._search) - lookahead
        if end - self._past < least:
            return []
        jitter = np.zeros(len(self._search))
        jitter[self._past : end] = self._random.standard_normal(end - self._past)
        features = process(*self._search.best(), jitter, options)[self._past : end]
        self._past = min(end, max(options.normalization_left_context, options.delta_window))
        self._search.forget(end - self._past)
        repeats, self._is_first = options.delay * self._is_first, False
        return [features[:1].repeat(repeats, axis=0), features]
