"""The last finished iteration of a training run, from which a killed run resumes."""

import json
import logging
from pathlib import Path

from kaldijud.formats.files import text
from kaldijud.formats.files.streams import make_directory

_log = logging.getLogger(__name__)
_PARTS = ("noise", "stats", "mdl", "alimdl")


class Checkpoint:
    """Iteration N has the files N.mdl, N.noise and N.stats. They count once state.json lists it.

    Version 2 adds N.alimdl, where the model has one. `signature` stands for all that decides the
    result. A run with another one starts afresh.
    """

    def __init__(self, directory: Path, signature: str, max_iteration: int, version: int) -> None:
        self._directory, self._state = directory, directory / "state.json"
        self._header = {"version": version, "signature": signature}
        make_directory(directory)
        if self._state.is_symlink():  # As from `cp -rs`: the files are another run's.
            for link in filter(Path.is_symlink, list(directory.iterdir())):
                link.unlink()
        # The likelihoods are per frame, from iteration 0, which is the start model.
        self.likelihoods, has_alimdl = self._stored()
        needed = _PARTS[: 3 + has_alimdl if self.iteration else 2]
        is_whole = all(self.path(part).is_file() for part in needed)
        if is_whole and 0 <= self.iteration <= max_iteration:
            _log.info("Resuming after iteration %d", self.iteration)
        elif self._state.exists():
            _log.info("Starting afresh, as %s is from another run", directory)
            self.likelihoods = []
            self._state.unlink()
        self.tidy()

    @property
    def iteration(self) -> int:
        return len(self.likelihoods) - 1

    def path(self, part: str) -> Path:
        return self._directory / f"{self.iteration}.{part}"

    def next_path(self, part: str) -> Path:
        return self._directory / f"{self.iteration + 1}.{part}"

    def advance(self, likelihood: float) -> None:
        """Makes the next iteration's files the checkpoint."""
        self.likelihoods.append(likelihood)
        state = {**self._header, "likelihoods": self.likelihoods}
        if self.path("alimdl").exists():
            state["has_alimdl"] = True
        text.write_lines(self._state, [json.dumps(state)])
        self.tidy()

    def tidy(self) -> None:
        """Removes other iterations' files, and those that a kill left unfinished."""
        for pattern in (*(f"[0-9]*.{part}" for part in _PARTS), ".*.partial"):
            for path in self._directory.glob(pattern):
                if path.stem != str(self.iteration):
                    path.unlink()

    def remove(self) -> None:
        self._state.unlink()
        self.likelihoods = []
        self.tidy()

    def _stored(self) -> tuple[list[float], bool]:
        try:
            state = json.loads(self._state.read_bytes())
            is_own = all(state[name] == value for name, value in self._header.items())
            likelihoods = [float(value) for value in state["likelihoods"]] if is_own else []
            return likelihoods, "has_alimdl" in state
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return [], False
