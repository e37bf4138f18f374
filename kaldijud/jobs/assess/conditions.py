"""Puts a speech Gaussian in the user's noise."""

from pathlib import Path

import numpy as np

from kaldijud.base.errors import InputError
from kaldijud.bound.corrupted_speech import CorruptedSpeech
from kaldijud.bound.log_mel import audible_frames, filterbank_of, in_log_mel
from kaldijud.features.front_end import FrontEnd
from kaldijud.formats.data import noise_files
from kaldijud.formats.data.side_inputs import read_noise_recording
from kaldijud.formats.files.reader import Reader
from kaldijud.formats.files.tables import read_table
from kaldijud.jobs.assess.speech_sources import SpeechSource, read_speech
from kaldijud.models.gmm_fitting import Gaussian, fit_gaussian
from kaldijud.models.noise import NoiseEstimate, NoiseModel
from kaldijud.options.assessment import SourceOptions


def read_condition(
    speech_path: Path, options: SourceOptions, mfcc_config: Path | None = None
) -> tuple[CorruptedSpeech, str]:
    """Returns the distribution to assess, and a description of it."""
    given = [x for x in (options.noise_recording, options.noise_model, options.noise) if x]
    if len(given) != 1:
        cause = "more than one is given" if given else "none is given"
        raise InputError("--noise-recording, --noise-model and --noise", cause, "Choose one")
    if options.noise_key is not None and not options.noise:
        raise InputError("--noise-key", "names an entry of a noise table", "Give --noise as well")
    source = read_speech(speech_path, mfcc_config)
    index = source.quiet_index() if options.gaussian is None else options.gaussian
    if options.noise_recording:
        speech, noise = _with_recording(source, index, options.noise_recording)
    else:
        speech, noise = _with_model(source, index, _read_model(options, source.front_end))
    corrupted = CorruptedSpeech(speech, noise, source.cepstra.phase_variance)
    if options.snr is not None:
        corrupted = corrupted.at_snr(options.snr)
    return corrupted, (
        f"Gaussian {index} of the {len(source.means)} from {source.name}, in {given[0]} "
        f"at {corrupted.snr:.1f} dB, over {corrupted.bins} mel bins"
    )


def _with_recording(source: SpeechSource, index: int, path: Path) -> tuple[Gaussian, Gaussian]:
    if source.front_end.norm_means:
        cause = "was trained with CMVN, so its Gaussians do not say how loud each mel bin is"
        remedy = "Give a noise table, whose channel does, or give the training data"
        raise InputError(source.name, cause, remedy)
    bank = filterbank_of(source.cepstra)
    energies = read_noise_recording(path, FrontEnd(bank))
    assert energies is not None
    noise = fit_gaussian(audible_frames(energies, bank, path))
    return in_log_mel(source.gaussian(index), source.cepstra), noise


def _with_model(source: SpeechSource, index: int, model: NoiseModel) -> tuple[Gaussian, Gaussian]:
    """Returns the speech, through the noise model's channel, and the noise."""
    cepstra, (mean, covariance) = source.front_end.cepstra, source.gaussian(index)
    if model.speech_scale is not None and source.front_end.norm_vars:
        scale = model.speech_scale
        mean, covariance = mean * scale, covariance * np.outer(scale, scale)
    mean, covariance = in_log_mel(Gaussian(mean, covariance), source.cepstra)
    noise = Gaussian(model.additive_mean, np.diag(model.additive_variance[: cepstra.dimension]))
    speech = Gaussian(mean + cepstra.inverse_dct @ model.channel_mean, covariance)
    return speech, in_log_mel(noise, cepstra)


def _read_model(options: SourceOptions, front_end: FrontEnd) -> NoiseModel:
    """Reads the noise model. Of a table's entry, it takes the first span's heaviest Gaussian."""
    if options.noise_model:
        name = str(options.noise_model)
        estimate = NoiseEstimate.steady(noise_files.read_noise_model(options.noise_model, 0.0))
    else:
        entries = read_table(str(options.noise), Reader.matrix)
        entry = next((entry for entry in entries if options.noise_key in (None, entry[0])), None)
        if entry is None:
            cause = "is empty" if options.noise_key is None else f"has no '{options.noise_key}'"
            raise InputError(options.noise, cause, "Check the table and --noise-key")
        name = f"{options.noise} (at {entry[0]})"
        estimate = noise_files.from_matrix(entry[1], name)
    return noise_files.checked_noise(estimate, front_end, name).spans[0].dominant
