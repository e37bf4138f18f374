"""The constants of a stream, whatever its method. They are not part of the public API."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class LiveSettings:
    """Lengths are in frames. The thread's deadlines are in frames too, so they repeat exactly."""

    # The first pass, which gives the partial words
    input_seconds: float = 0.05  # of samples that become features at once
    block_frames: int = 25  # that are scored at once
    window_frames: int = 400  # the least that a noise is estimated from, once there are so many
    # An utterance ends by the first rule that it meets, much as in Kaldi's online-endpoint.h. A
    # rule has the least pause, the most that a final state may cost, and the least length.
    endpoint_rules: tuple[tuple[int, float, int], ...] = (
        (50, 3.0, 0),
        (100, math.inf, 0),
        (25, math.inf, 2000),
    )
    max_utterance_frames: int = 3000
    confirming_pause: int = 10  # Where the second pass finds less, the utterance goes on.
    wordless_frames: int = 500  # With no word after so many, the searches begin again.
    # The second pass, which gives the final results
    piece_frames: int = 350  # the most that are decoded under one noise
    context_frames: int = 25  # the least that a window has before its piece
    final_deadline: int = 25  # after which the stream waits for the thread's final result
    piece_deadline: int = 100  # and for its estimates from any other piece
    review_deadline: int = 300
    # The history
    min_history_piece: int = 50
    history_share: float = 0.67  # of all the speech. The first pieces were decoded the worst.
    review_share: float = 0.25  # of the history, which must be new before it is reviewed
    wpe_frames: int = 750  # of speech in a room, from which the first predictor is fitted
