"""Acoustic models as plain arrays."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np

from kaldijud.base.kernel_types import (
    DiagonalGaussians,
    Floats,
    FullGaussians,
    Ints,
    Mixtures,
    Substates,
)
from kaldijud.features.front_end import FrontEnd
from kaldijud.models.extended import ExtendedStats
from kaldijud.models.language import Language
from kaldijud.models.transitions import Transitions

_MIN_WEIGHT = 1e-30


def log_weights(weights: Floats) -> Floats:
    return np.log(np.maximum(weights, _MIN_WEIGHT)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Gmm:
    """A diagonal Gaussian mixture for each pdf."""

    kind: ClassVar[str] = "GMM"
    gaussians: DiagonalGaussians
    mixtures: Mixtures

    @classmethod
    def single(cls, weights: Floats, gaussians: DiagonalGaussians) -> Gmm:
        return cls(gaussians, Mixtures(log_weights(weights), np.array([0, len(weights)], np.int32)))

    @property
    def dimension(self) -> int:
        return int(self.gaussians.means.shape[1])

    @property
    def num_pdfs(self) -> int:
        return len(self.mixtures.offsets) - 1

    @property
    def num_gaussians(self) -> int:
        return len(self.gaussians.means)

    def describe(self) -> str:
        return f"diagonal GMM, {self.num_pdfs} pdfs, {self.num_gaussians} Gaussians"


@dataclass(frozen=True, eq=False)
class Sgmm:
    """Kaldi's SGMM2: means M_i v_j + N_i v_s, and weights softmax_i(w_i v_j + u_i v_s)."""

    kind: ClassVar[str] = "SGMM"
    diagonal_ubm: Gmm
    ubm_weights: Floats  # (I,)
    ubm: FullGaussians
    covariances: Floats  # (I, F, F)
    projections: Floats  # (I, F, S): M
    weight_projections: Floats  # (I, S): w
    speaker_projections: Floats | None  # (I, F, speaker dimensions): N
    speaker_weight_projections: Floats | None  # (I, speaker dimensions): u
    vectors: Floats  # (J, S): v
    group_offsets: Ints  # (groups + 1,): runs of substates
    pdf_groups: Ints  # (P,)
    pdf_weights: Floats  # for each pdf in turn, the weights of its group's substates

    @property
    def dimension(self) -> int:
        return int(self.projections.shape[1])

    @property
    def num_pdfs(self) -> int:
        return len(self.pdf_groups)

    @cached_property
    def ubm_mixtures(self) -> Mixtures:
        """The UBM's components, each as a mixture of its own."""
        return Mixtures.singletons(log_weights(self.ubm_weights))

    @cached_property
    def substates(self) -> Substates:
        return self.substates_with(np.zeros(len(self.ubm_weights), np.float32))

    def substates_of(self, pdfs: Ints) -> Ints:
        """Lists, in order, the substates that any of these pdfs has."""
        sizes = np.diff(self.group_offsets)
        return np.flatnonzero(
            np.bincount(self.pdf_groups[pdfs], minlength=len(sizes)).repeat(sizes)
        )

    def substates_with(self, weight_offsets: Floats) -> Substates:
        """The substates when a speaker adds (I,) offsets to the components' log weights."""
        logits = self.vectors @ self.weight_projections.T
        logits += weight_offsets
        peaks = logits.max(axis=1)
        logits -= peaks[:, None]
        constants = -peaks - np.log(np.exp(logits, out=logits).sum(axis=1))
        return Substates(
            self.vectors, constants, self.group_offsets, self.pdf_groups, self.pdf_weights
        )

    def describe(self) -> str:
        components, _, subspace = self.projections.shape
        speakers = "" if self.speaker_projections is None else ", a speaker subspace"
        return (
            f"SGMM, {self.num_pdfs} pdfs, {len(self.vectors)} substates, {components} components, "
            f"a subspace of {subspace} dimensions{speakers}"
        )


@dataclass(frozen=True, eq=False)
class Model:
    """A Kaldi model together with the front end that it was trained on."""

    name: str
    directory: Path
    transitions: Transitions
    acoustic: Gmm | Sgmm
    front_end: FrontEnd
    extended: ExtendedStats | None = None
    occupancies: Floats | None = None  # (P,): the training frames of each pdf
    unadapted: Gmm | None = None  # final.alimdl, where a GMM expects each speaker's transform
    unadapted_name: str = "final.alimdl"
    jud_classes: Ints | None = None  # (M,): the regression classes of adaptive training
    language: Language = field(default_factory=Language)

    @property
    def is_speaker_adapted(self) -> bool:
        """Whether it takes fMLLR features. Kaldi's SGMMs with LDA do, though no file says so."""
        is_lda_sgmm = self.acoustic.kind == "SGMM" and self.front_end.transform is not None
        return is_lda_sgmm or self.unadapted is not None

    @property
    def has_speaker_subspace(self) -> bool:
        return isinstance(self.acoustic, Sgmm) and self.acoustic.speaker_projections is not None

    def for_untransformed(self) -> Model:
        """The model for features that get no speaker's transform."""
        if self.unadapted is None:
            return self
        return replace(self, name=self.unadapted_name, acoustic=self.unadapted, unadapted=None)

    @property
    def gmm(self) -> Gmm:
        assert isinstance(self.acoustic, Gmm)
        return self.acoustic

    @property
    def sgmm(self) -> Sgmm:
        assert isinstance(self.acoustic, Sgmm)
        return self.acoustic
