"""The mismatch function in NumPy. The kernels' own is in csrc/mismatch."""

import numpy as np

from kaldijud.base.kernel_types import Floats


def mismatch(speech: Floats, noise: Floats, phase_factor: Floats | float) -> Floats:
    """Returns noisy log mel energies, without overflow (van Dalen and Gales 2010, equation 3b)."""
    root = np.exp(-0.5 * np.abs(noise - speech))
    total = np.maximum(1 + root * (root + 2 * phase_factor), 1e-6)
    return np.asarray(np.maximum(speech, noise) + np.log(total))
