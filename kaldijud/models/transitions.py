"""What each of a model's transition-ids means."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from kaldijud.base.errors import UtteranceError
from kaldijud.base.kernel_types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Transitions:
    """Arrays by transition-id, whose entry 0 is unused."""

    phones: Ints
    states: Ints  # the state of the phone's HMM that it leaves
    targets: Ints  # and the one that it enters
    ends_phone: NDArray[np.bool_]
    is_self_loop: NDArray[np.bool_]
    self_loops: Ints  # that of the state that it leaves, or 0
    pdf_classes: Ints  # what the tree is asked about
    pdfs: Ints
    log_probs: Floats
    silence_pdfs: Ints  # a list
    stored: bytes = field(repr=False)  # Kaldi's binary form, for writing models

    @classmethod
    def none(cls) -> "Transitions":
        """Returns those of a model that has no HMMs, such as one GMM of all speech."""
        ints, flags = np.zeros(0, np.int32), np.zeros(0, bool)
        return cls(ints, ints, ints, flags, flags, ints, ints, ints, np.zeros(0), ints, b"")

    def to_pdfs(self, alignment: Ints, source: object) -> Ints:
        if not np.all((alignment > 0) & (alignment < len(self.pdfs))):
            cause = "the alignment has transition-ids that the model lacks"
            raise UtteranceError(source, cause, "Align with this model")
        return self.pdfs[alignment]
