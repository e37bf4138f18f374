"""What the sections share: the tasks, the sizes, and generated models in memory and as files."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import kaldifst

from benchmarks import generated, tasks
from kaldijud.base import simd
from kaldijud.formats.data import noise_files
from kaldijud.formats.files import text
from kaldijud.formats.files.tables import write_archive
from kaldijud.formats.model.gmm_files import write_gmm_model
from kaldijud.formats.model.sgmm_writer import write_sgmm_model
from kaldijud.models.acoustic import Model
from kaldijud.models.noise import NoiseEstimate


@dataclass(frozen=True)
class Setting:
    scratch: Path
    an4: Path | None
    libri: Path | None
    mixed: Path | None
    utterances: int | None
    is_quick: bool

    @cached_property
    def _demo(self) -> tasks.Task:
        return tasks.demo(self.scratch, self.utterances)

    @cached_property
    def small_task(self) -> tasks.Task:
        return tasks.an4(self.an4, self.scratch, self.utterances) if self.an4 else self._demo

    @cached_property
    def large_task(self) -> tasks.Task:
        if self.libri is None:
            return self._demo
        return tasks.libri(self.libri, self.mixed, self.scratch, self.utterances)

    @property
    def sizes(self) -> generated.Sizes:
        return generated.TINY if self.is_quick else generated.Sizes()

    @property
    def budget(self) -> float:
        """Seconds to spend on repeating each measurement."""
        return 0.0 if self.is_quick else 0.6

    @property
    def instruction_sets(self) -> tuple[str, ...]:
        """The portable build is measured only where there is no other."""
        return simd.available()[: 1 if self.is_quick else -1] or simd.available()

    @cached_property
    def gmm(self) -> Model:
        return generated.gmm(self.sizes)

    @cached_property
    def sgmm(self) -> Model:
        return generated.sgmm(self.sizes)

    @cached_property
    def gmm_dir(self) -> Path:
        directory = self._model_dir(self.gmm)
        write_gmm_model(directory / "final.mdl", self.gmm.transitions, self.gmm.gmm)
        return directory

    @cached_property
    def sgmm_dir(self) -> Path:
        directory = self._model_dir(self.sgmm)
        write_sgmm_model(directory / "final.mdl", self.sgmm.transitions, self.sgmm.sgmm)
        return directory

    def data_dir(self, utterances: int, frames: int | None = None) -> Path:
        """With noise.ark, and with deltas.ark for Kaldi's tools."""
        frames = frames or self.sizes.frames
        directory = self.scratch / f"data_{utterances}x{frames}"
        directory.mkdir(exist_ok=True)
        pieces = [generated.piece(frames, number) for number in range(utterances)]
        noise = noise_files.to_matrix(NoiseEstimate.steady(generated.noise()))
        with (
            write_archive(directory / "feats.ark", directory / "feats.scp") as write_statics,
            write_archive(directory / "deltas.ark") as write_deltas,
            write_archive(directory / "noise.ark") as write_noise,
        ):
            for piece in pieces:
                write_statics(piece.utterance.key, piece.utterance.statics)
                write_deltas(piece.utterance.key, piece.frames(self.gmm.front_end))
                write_noise(piece.utterance.key, noise)
        text.write_lines(directory / "utt2spk", [f"{p.utterance.key} speaker" for p in pieces])
        return directory

    def _model_dir(self, model: Model) -> Path:
        """Its graph lets any pdf follow any other, so a search has to score them all."""
        directory = self.scratch / model.acoustic.kind
        directory.mkdir()
        text.write_lines(directory / "cmvn_opts", ["--norm-means=false"])
        text.write_lines(directory / "words.txt", ["<eps> 0"])
        arcs = [f"0 0 {2 * pdf + 1} 0\n" for pdf in range(model.acoustic.num_pdfs)]
        kaldifst.compile("".join(arcs) + "0\n").write(str(directory / "HCLG.fst"))
        return directory
