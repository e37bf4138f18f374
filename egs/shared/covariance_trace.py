"""Usage: covariance_trace.py SGMM_DIR NOISE_ARK...

Prints the mean trace of Sigma_i + Sigma_b over components and utterances (Lu et al., Figure 2).
"""

import sys

import numpy as np

import kaldijud
from kaldijud.base import core
from kaldijud.base.kernel_types import FullGaussians
from kaldijud.models.acoustic import Model
from kaldijud.models.noise import NoiseModel


def average_trace(model: Model, noise: NoiseModel) -> float:
    """Equation 17: the sum is A Sigma_o A', and A is the inverse of the Jacobian."""
    sgmm, environment = model.sgmm, noise.environment(model.front_end)
    classes = FullGaussians(sgmm.ubm.means, sgmm.covariances)
    noisy = core.compensate_full(environment, classes, True).covariances
    inverses = np.linalg.inv(core.linearise(environment, classes.means)[1].astype(np.float64))
    count, size, _ = inverses.shape
    blocks = np.einsum("ikakb->iab", noisy.reshape(count, -1, size, noisy.shape[1] // size, size))
    return float(np.sum(inverses @ blocks * inverses) / count)


if __name__ == "__main__":
    try:
        sgmm_model = kaldijud.load_model(sys.argv[1])
        traces = [
            average_trace(sgmm_model, estimate.spans[0].dominant)
            for path in sys.argv[2:]
            for estimate in kaldijud.read_noise_table(f"ark:{path}").values()
        ]
    except kaldijud.InputError as error:
        sys.exit(f"covariance_trace.py: error: {error}")
    print(f"{np.mean(traces):.4g}")
