"""WPE on all of a speaker's recordings, as one recording of which only a stretch is held."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.signal.dereverberation import dereverberate

_GAP_SECONDS = 0.4  # of digital silence, so that one recording is not the next one's past


def dereverberate_together(
    recordings: Sequence[Iterable[Floats]], rate: float, reverberation_time: float, seconds: float
) -> Iterator[tuple[int, Floats]]:
    """Yields the blocks of each recording in turn, with its index. Each has at least one.

    They pass through WPE end to end, so that they share its predictors. `seconds` says about how
    long they are in all.
    """
    gap = np.zeros(round(_GAP_SECONDS * rate), np.float32)
    ends: list[int] = []  # Each is known before the output reaches it, as the input leads.

    def joined() -> Iterator[Floats]:
        count = 0
        for recording in recordings:
            for block in recording:
                count += len(block)
                yield block
            ends.append(count)
            count += len(gap)
            yield gap

    length = round(seconds * rate) + len(recordings) * len(gap)
    index = start = place = 0  # The place is that of the block's first sample.
    for block in dereverberate(joined(), rate, reverberation_time, length):
        while index < len(ends) and ends[index] <= place + len(block):
            yield index, block[max(start - place, 0) : ends[index] - place]
            index, start = index + 1, ends[index] + len(gap)
        if index < len(recordings):
            yield index, block[max(start - place, 0) :]
        place += len(block)
