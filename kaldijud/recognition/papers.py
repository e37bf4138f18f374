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
_LU = Paper(
    {"method": "jud", "num_classes": 112, "silence_classes": 48, "block_diagonal": True}
    | {"noise_init": "edges", "noise_estimation": "supervised", "passes": 3}
)
_DU = Paper(
    # With order 2 and CMN, MMSE-SAFE is the best of their Table IV.
    {"method": "enhance", "estimator": "safe", "order": 2, "cmn_per": "utterance"}
    | {"alpha": 0.0, "em": "nh", "em_iterations": 4},
    {"num_gauss": 256, "delta_order": 0, "norm_means": True, "cmn_per": "utterance"},
)
_VAN_DALEN = Paper(
    {"method": "eidpmc", "covariance": "full", "samples": 100_000, "state_beam": 10**6}
    | {"alpha": 0.0, "random_phase": True, "noise_init": "edges", "passes": 1, "em_iterations": 4},
    needs_noise=True,
)

PAPERS = {
    "lu2013": _LU,
    "liao2006": _LIAO._replace(recognition={**_LIAO.recognition, "cmllr_classes": 2}),
    "liao2007": _LIAO,
    "du2011": _DU,
    "vandalen2010": _VAN_DALEN,
}
