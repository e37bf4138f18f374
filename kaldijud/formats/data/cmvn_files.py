"""CMVN statistics, real or fake. Those of compute_cmvn_stats.sh --fake turn normalisation off."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import Floats
from kaldijud.formats.files import text
from kaldijud.formats.files.reader import Reader
from kaldijud.formats.files.tables import read_entry

FAKE_STATS_WARNING = (
    "%s holds fake statistics, which turn CMVN off, but the front end normalises. Compensation "
    "does not honour them, and `none` leaves the features as they are. Make real ones with "
    "steps/compute_cmvn_stats.sh, or for a model trained so, write --norm-means=false as its "
    "cmvn_opts."
)
_SPEAKERS_TO_JUDGE = 20


def fake_share(stats: Floats) -> float:
    """Returns the share of dimensions whose mean is exactly 0 and whose variance is exactly 1."""
    if len(stats) != 2 or stats.shape[1] < 2 or not stats[0, -1] > 0:
        return 0.0
    return float(np.mean((stats[0, :-1] == 0) & (stats[1, :-1] == stats[0, -1])))


def fake_share_in(data_dir: Path) -> float:
    """Averages it over a sample of cmvn.scp, which few methods need and so may be unreadable."""
    shares = []
    with suppress(InputError):
        locations = list(text.read_keyed(data_dir / "cmvn.scp").values())
        for location in locations[:: len(locations) // _SPEAKERS_TO_JUDGE + 1]:
            shares.append(fake_share(read_entry(location, Reader.matrix)))
    return float(np.mean(shares)) if shares else 0.0
