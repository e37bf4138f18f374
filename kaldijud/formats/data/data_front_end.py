"""Warns of what a data directory says about its features, and the front end does not honour."""

import logging
from contextlib import suppress
from pathlib import Path

from kaldijud.base.errors import InputError
from kaldijud.features.front_end import FrontEnd
from kaldijud.formats.data.cmvn_files import FAKE_STATS_WARNING, fake_share_in
from kaldijud.formats.data.feature_config import conf_dir, difference, recorded_config
from kaldijud.formats.files import text

_log = logging.getLogger(__name__)


def warn_of_unhonoured(directory: Path, front_end: FrontEnd) -> None:
    cepstra, has_features = front_end.cepstra, (directory / "feats.scp").exists()
    used = f"{cepstra.describe()} ({front_end.cepstra_source})"

    def warn(path: Path, cause: str, remedy: str) -> None:
        _log.warning("%s is not honoured: %s. The front end is %s. %s.", path, cause, used, remedy)

    if config := recorded_config(directory):
        # Audio serves for either kind of features, whichever was once made from it.
        is_relevant = has_features or cepstra.is_filterbank == (config.name == "fbank.conf")
        if is_relevant and (found := difference(config, cepstra)):
            warn(config, found, "Use the same options for the model and the data")
    for shift in _numbers(directory / "frame_shift") if has_features and not config else ():
        if abs(1000 * shift - cepstra.frame_shift) >= 1:  # Kaldi drops parts of a millisecond
            cause = f"it says {shift:g} s, not {cepstra.frame_shift / 1000:g} s"
            warn(directory / "frame_shift", cause, "Give the features' config")
    if (path := conf_dir(directory) / "plp.conf").is_file():
        warn(path, "PLP features can be neither made nor compensated", "Use MFCCs")
    if (path := conf_dir(directory) / "pitch.conf").is_file() and not cepstra.num_pitch:
        warn(path, "the model takes no pitch features", "Use plain MFCCs")
    for name in () if has_features else ("spk2warp", "utt2warp"):
        if any(factor != 1 for factor in _numbers(directory / name)):
            warn(directory / name, "audio is not warped", "Make feats.scp with steps/make_mfcc.sh")
    if front_end.norm_means and fake_share_in(directory):
        _log.warning(FAKE_STATS_WARNING, directory / "cmvn.scp")


def _numbers(path: Path) -> list[float]:
    """Returns the last field of each line, or nothing if the file is missing or malformed."""
    with suppress(InputError, ValueError):
        return [float(text.split(line)[-1]) for _, line in text.read_lines(path)]
    return []
