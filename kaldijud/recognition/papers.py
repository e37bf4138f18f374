"""Each paper's main system, as the options that make it. docs/papers/ says what differs."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Paper(NamedTuple):
    """The options that `--paper` sets."""

    recognition: Mapping[str, Any]
    training: Mapping[str, Any] = {}  # of the acoustic model, or of the clean GMM
    needs_noise: bool = False  # whether it is given the true noise, and estimates none


# Their features are of the magnitude spectrum, which is a phase factor of 1 in the power spectrum.
_JOINT = {"method": "jud", "alpha": 1.0, "num_classes": 16, "noise_per": "speaker"}
_LIAO = Paper(
    {**_JOINT, "noise_init": "min-energy", "noise_estimation": "supervised", "passes": 2},
    {**_JOINT, "iterations": 16, "model_updates": 4, "noise_updates": 8, "prior_frames": 0.0},
)

PAPERS = {
    "lu2013": Paper(
        {
            "method": "jud",
            "noise_init": "edges",
            "noise_estimation": "supervised",
            "passes": 3,
            "block_diagonal": True,
            "num_classes": 112,
            "silence_classes": 48,
        }
    ),
    "liao2006": _LIAO._replace(recognition={**_LIAO.recognition, "cmllr_classes": 2}),
    "liao2007": _LIAO,
    "du2011": Paper(
        {
            "method": "enhance",
            "alpha": 0.0,
            "em": "nh",
            "em_iterations": 4,
            "order": 2,
            "estimator": "safe",  # With order 2 and CMN, it is the best of their Table IV.
            "cmn_per": "utterance",
        },
        {"num_gauss": 256, "delta_order": 0, "norm_means": True, "cmn_per": "utterance"},
    ),
    "vandalen2010": Paper(
        {
            "method": "eidpmc",
            "alpha": 0.0,
            "random_phase": True,
            "covariance": "full",
            "samples": 100_000,
            "em_iterations": 4,
            "state_beam": 10**6,
            "noise_init": "edges",
            "passes": 1,
        },
        needs_noise=True,
    ),
}
