"""The speech Gaussians that a model or a data directory offers."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import Floats
from kaldijud.base.progress import counting
from kaldijud.bound.log_mel import audible_frames, filterbank_of
from kaldijud.features.cepstra import Cepstra
from kaldijud.features.front_end import FrontEnd
from kaldijud.formats.data.data_dir import DataDir
from kaldijud.formats.data.feature_config import find_cepstra
from kaldijud.formats.model.model_dir import load_model
from kaldijud.models.acoustic import Gmm, Model
from kaldijud.models.gmm_fitting import Gaussian, grow_mixtures

_QUIET_QUANTILE = 0.25
_SILENT_SHARE = 0.25  # of the range of levels, where nothing else tells silence from speech
_MAX_FRAMES = 50_000
_MAX_COMPONENTS = 16
_FRAMES_PER_COMPONENT = 1000


@dataclass(frozen=True, eq=False)
class SpeechSource:
    name: str
    front_end: FrontEnd  # what noise tables and files must fit
    cepstra: Cepstra  # the features that the Gaussians are over
    means: Floats  # (M, D)
    spreads: Floats  # (M, D, D) covariances, or (M, D) variances
    speech_weights: Floats  # (M,): zero for silence

    def gaussian(self, index: int) -> Gaussian:
        if index >= len(self.means):
            cause = f"has no Gaussian {index}"
            raise InputError(self.name, cause, f"Give --gaussian from 0 to {len(self.means) - 1}")
        spread = self.spreads[index]
        return Gaussian(self.means[index], spread if spread.ndim == 2 else np.diag(spread))

    def quiet_index(self) -> int:
        """Chooses a low-energy Gaussian of speech, where noise causes the errors (section 7.1)."""
        order = np.argsort(self.cepstra.levels(self.means), kind="stable")
        below = np.cumsum(self.speech_weights[order])
        return int(order[np.searchsorted(below, _QUIET_QUANTILE * below[-1])])


def read_speech(path: Path, mfcc_config: Path | None) -> SpeechSource:
    if (path / "wav.scp").exists() or (path / "feats.scp").exists():
        front_end = FrontEnd(*find_cepstra(mfcc_config, Cepstra().dimension, data_dir=path))
        return _from_data(path, front_end)
    if path.is_dir() and not (path / "final.mdl").exists():
        cause = "has no final.mdl, wav.scp or feats.scp"
        raise InputError(path, cause, "Give a model, or a data directory of clean speech")
    return _from_model(load_model(path, mfcc_config=mfcc_config))


def _from_model(model: Model) -> SpeechSource:
    """Takes a GMM's Gaussians, or an SGMM's UBM."""
    front_end, acoustic = model.front_end, model.acoustic
    cepstra, own = front_end.cepstra, slice(front_end.cepstra.dimension)
    if front_end.transform is not None:
        cause = "its Gaussians are over transformed features, which do not give log mel energies"
        raise InputError(model.name, cause, "Give its training data, or a model on deltas")
    if isinstance(acoustic, Gmm):
        means, spreads = (array[:, own] for array in acoustic.gaussians)
        is_speech = ~np.isin(acoustic.mixtures.owners(), model.transitions.silence_pdfs)
        weights = np.exp(acoustic.mixtures.log_weights) * is_speech
    else:
        means, spreads = acoustic.ubm.means[:, own], acoustic.ubm.covariances[:, own, own]
        weights = acoustic.ubm_weights * _is_above_silence(cepstra.levels(means))
    return SpeechSource(model.name, front_end, cepstra, means, spreads, weights)


def _from_data(path: Path, front_end: FrontEnd) -> SpeechSource:
    """Fits a mixture to the stored features or, where there are none, to the audio's mel bins."""
    has_features = (path / "feats.scp").exists()
    cepstra = front_end.cepstra if has_features else filterbank_of(front_end.cepstra)
    data = DataDir(path, replace(front_end, cepstra=cepstra))
    # The seed is not the user's, so that a Gaussian keeps its number from run to run.
    random, found, total = np.random.default_rng(0), list[Floats](), 0
    with counting(path, len(data.keys), "reading") as tally:
        for index in random.permutation(len(data.keys)):
            utterances, failures = data.load([data.keys[index]])
            tally.fail(failures)
            tally.succeed(len(utterances))
            found += [utterance.statics for utterance in utterances]
            total += sum(len(utterance.statics) for utterance in utterances)
            if total >= _MAX_FRAMES:
                break
    frames = random.permutation(audible_frames(np.concatenate(found), cepstra, path))[:_MAX_FRAMES]
    components = min(max(len(frames) // _FRAMES_PER_COMPONENT, 2), _MAX_COMPONENTS)
    *_, (weights, gaussians) = grow_mixtures(frames, components, random)
    levels = cepstra.levels(gaussians.means)
    order, weights = np.argsort(levels), weights * _is_above_silence(levels)
    return SpeechSource(str(path), front_end, cepstra, *gaussians.take(order), weights[order])


def _is_above_silence(levels: Floats) -> Floats:
    return np.asarray(levels >= levels.min() + _SILENT_SHARE * np.ptp(levels), np.float64)
