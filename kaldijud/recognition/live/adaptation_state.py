"""What a stream has learned, and the file that holds it. docs/files.md has the format."""

from __future__ import annotations

import hashlib
import io
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from kaldijud.base.errors import InputError, require_path, require_type
from kaldijud.base.kernel_types import Floats
from kaldijud.formats.data import noise_files
from kaldijud.formats.files.streams import Filename, open_output, read_bytes
from kaldijud.models.acoustic import Gmm
from kaldijud.models.state import Adaptation, SpeakerState, UtteranceState
from kaldijud.models.utterance import Utterance
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.signal.live_dereverberation import Predictor

FORMAT_VERSION = 1
_VERSION_KEY = "kaldijud_adaptation_state"


@dataclass(frozen=True, eq=False, repr=False)
class AdaptationState:
    """What a stream has learned of a speaker, a microphone and a room. It never changes.

    `Stream.adaptation_state` makes one, and `Recogniser.stream` starts from it. Its fields are not
    public.
    """

    digest: str  # of the model and the options that it suits
    cmvn: Floats  # (2, D + 1)
    history: SpeakerState = field(default_factory=lambda: SpeakerState(()))
    predictor: Predictor | None = None
    frames: int = 0  # that have ever joined the history
    reviewed_frames: int = 0  # that had joined it at its last review
    source: str = "start"  # for messages

    def write(self, path: Filename) -> None:
        """Saves it. The file appears whole or not at all."""
        arrays: dict[str, Any] = {_VERSION_KEY: FORMAT_VERSION, "digest": self.digest}
        arrays |= {"cmvn": self.cmvn, "frames": [self.frames, self.reviewed_frames]}
        arrays["pieces"] = len(self.history.utterances)
        for i, piece in enumerate(self.history):
            arrays |= {f"statics_{i}": piece.given.statics, f"pdfs_{i}": piece.given.alignment}
            arrays[f"noise_{i}"] = piece.noise and noise_files.to_matrix(piece.noise)
            arrays |= piece.adaptation._asdict()  # They all share it.
        arrays |= self.predictor._asdict() if self.predictor else {}
        archive = io.BytesIO()
        np.savez(archive, **{name: array for name, array in arrays.items() if array is not None})
        with open_output(Path(require_path(path, "path"))) as stream:
            stream.write(archive.getvalue())

    @classmethod
    def read(cls, path: Filename) -> AdaptationState:
        """Loads a file that `write` made."""
        data = read_bytes(Path(require_path(path, "path")))
        try:
            with np.load(io.BytesIO(data), allow_pickle=False) as archive:
                arrays = dict(archive)  # Reading each array checks its CRC.
            if (version := int(arrays[_VERSION_KEY])) == FORMAT_VERSION:
                return cls._of_arrays(arrays, str(path))
        except Exception as error:  # Damage can raise nearly anything in zipfile or NumPy.
            cause = "is damaged, or is not a stream's adaptation state"
            raise InputError(path, cause, "Give a file from AdaptationState.write") from error
        raise InputError(path, f"is an adaptation state of version {version}", "Upgrade kaldijud")

    @classmethod
    def _of_arrays(cls, arrays: dict[str, Any], source: str) -> AdaptationState:
        adaptation, pieces = Adaptation(*map(arrays.get, Adaptation._fields)), []
        for i in range(int(arrays["pieces"])):
            given = Utterance("stream", arrays[f"statics_{i}"], alignment=arrays[f"pdfs_{i}"])
            matrix = arrays.get(f"noise_{i}")
            noise = None if matrix is None else noise_files.from_matrix(matrix, source)
            pieces.append(replace(UtteranceState.of(given), noise=noise, adaptation=adaptation))
        predictor = None
        if "weights" in arrays:
            predictor = Predictor(arrays["products"], arrays["weights"])
        digest, history = str(arrays["digest"]), SpeakerState(tuple(pieces))
        frames, reviewed = map(int, arrays["frames"])
        return cls(digest, arrays["cmvn"], history, predictor, frames, reviewed, source)


def checked_start(start: AdaptationState | None, pipeline: Pipeline) -> AdaptationState:
    """Returns the given state, if it suits the pipeline, or for None an empty one."""
    digest, size = _digest(pipeline), pipeline.model.front_end.cepstra.dimension
    if start is None:
        return AdaptationState(digest, np.zeros((2, size + 1)))
    require_type(start, AdaptationState, "start", "Give what Stream.adaptation_state returns")
    if start.digest != digest:
        cause = "was learned with another model, front end or method"
        raise InputError(start.source, cause, "Start the stream without it")
    return start


def _digest(pipeline: Pipeline) -> str:
    acoustic, options = pipeline.model.acoustic, pipeline.plan.options
    cepstra = pipeline.model.front_end.cepstra
    means = acoustic.gaussians.means if isinstance(acoustic, Gmm) else acoustic.vectors
    hashed = hashlib.sha256(np.ascontiguousarray(means, "<f4").data)
    choices = options.cmllr, options.cmllr_classes, options.reverberation is not False
    front_end = cepstra.dimension, float(cepstra.sample_frequency)
    hashed.update(ascii((pipeline.plan.method, choices, front_end)).encode())
    return hashed.hexdigest()[:16]
