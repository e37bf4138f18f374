"""Trains the GMM of clean speech from a data directory."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from kaldijud.base.errors import InputError, require_path
from kaldijud.base.kernel_types import Floats
from kaldijud.base.progress import Tally, counting
from kaldijud.enhancement.clean_gmm import CleanGmm, feature_options
from kaldijud.features.front_end import FrontEnd, SpeakerMoments
from kaldijud.formats.data.data_dir import DataDir
from kaldijud.formats.files.streams import Filename
from kaldijud.models.gmm_fitting import MIN_FRAMES, fit_diagonal
from kaldijud.models.state import UtteranceState
from kaldijud.options.enhancement import CleanGmmOptions

_log = logging.getLogger(__name__)
_BLOCK_FRAMES = 1024


def train_gmm(
    data_dir: Filename,
    *,
    num_gauss: int = CleanGmmOptions.num_gauss,
    delta_order: int = CleanGmmOptions.delta_order,
    norm_means: bool = CleanGmmOptions.norm_means,
    cmn_per: str = CleanGmmOptions.cmn_per,
    max_frames: int = CleanGmmOptions.max_frames,
    mfcc_config: Filename | None = None,
    fbank_config: Filename | None = None,
) -> CleanGmm:
    """Trains on a data directory's feats.scp, or else its wav.scp. Deterministic."""
    path = Path(require_path(data_dir, "data_dir"))
    options = CleanGmmOptions(
        num_gauss=num_gauss,
        delta_order=delta_order,
        norm_means=norm_means,
        cmn_per=cmn_per,
        max_frames=max_frames,
    )
    cepstra, source = feature_options(mfcc_config, fbank_config, data_dir=path)
    front_end = FrontEnd(cepstra, source, options.norm_means, delta_order=options.delta_order)
    data = DataDir(path, front_end)
    with counting(path, len(data.keys)) as tally:
        blocks = _features(data, front_end, tally, by_speaker=options.cmn_per == "speaker")
        frames = even_sample(blocks, options.max_frames)
    if len(frames) < MIN_FRAMES or not np.ptp(frames, axis=0).all():
        cause = f"its {len(frames)} frames are too few, or too much alike, to train on"
        raise InputError(path, cause, "Give a few minutes of clean speech")
    gmm = CleanGmm(front_end, *fit_diagonal(frames, options.num_gauss))
    _log.info("trained on %d frames: %s", len(frames), gmm.describe())
    _log.info(tally.summary())
    return gmm


def _features(
    data: DataDir, front_end: FrontEnd, tally: Tally, *, by_speaker: bool
) -> Iterator[Floats]:
    for key in data.keys:
        utterances, failures = data.load([key], with_moments=by_speaker)
        tally.fail(failures)
        for loaded in utterances:
            tally.succeed()
            moments = loaded.moments if by_speaker else SpeakerMoments.of([loaded.statics])
            utterance = replace(loaded, moments=moments)
            yield from (
                piece.features(front_end)
                for piece in UtteranceState.of(utterance).cut_evenly(_BLOCK_FRAMES)
            )


def even_sample(blocks: Iterable[Floats], limit: int) -> Floats:
    """Every n-th frame, where n is the least power of two that leaves at most `limit`."""
    kept: list[Floats] = []
    seen, stride = 0, 1
    for block in blocks:
        kept.append(block[-seen % stride :: stride].copy())
        seen += len(block)
        while seen > limit * stride:
            kept, stride = [np.concatenate(kept)[::2].copy()], 2 * stride
    return np.concatenate(kept) if kept else np.empty((0, 0))
