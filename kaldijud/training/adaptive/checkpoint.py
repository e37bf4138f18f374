"""The last finished iteration of a training run, from which a killed run resumes."""

import json
import logging
from pathlib import Path

from kaldijud.formats.files import text
from kaldijud.formats.files.streams import make_directory

_log = logging.getLogger(__name__)
_FORMAT_VERSION = 1
_PARTS = ("mdl", "noise", "stats")


class Checkpoint:
    """Iteration N has the files N.mdl, N.noise and N.stats. They count once state.json lists it.

    `signature` stands for all that decides the result. A run with another one starts afresh.
    """

    def __init__(self, directory: Path, signature: str, max_iteration: int) -> None:
        self._directory, self._state = directory, directory / "state.json"
        self._header = {"version": _FORMAT_VERSION, "signature": signature}
        make_directory(directory)
        if self._state.is_symlink():  # As from `cp -rs`: the files are another run's.
            for link in filter(Path.is_symlink, list(directory.iterdir())):
                link.unlink()
        self.likelihoods = self._stored()  # per frame, from iteration 0, the start model
        is_whole = all(self.path(part).is_file() for part in _PARTS[self.iteration == 0 :])
        if is_whole and 0 <= self.iteration <= max_iteration:
            _log.info("Resuming after iteration %d", self.iteration)
        elif self._state.exists():
            _log.info("Starting afresh, as %s is from another run", directory)
            self.likelihoods = []
            self._state.unlink()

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
        text.write_lines(
            self._state, [json.dumps({**self._header, "likelihoods": self.likelihoods})]
        )
        self.tidy()

    def tidy(self) -> None:
        """Removes other iterations' files, and those that a kill left unfinished."""
        for pattern in (*(f"[0-9]*.{part}" for part in _PARTS), ".*.partial"):
            for path in self._directory.glob(pattern):
                if path.stem != str(self.iteration):
                    path.unlink()

    def _stored(self) -> list[float]:
        try:
            state = json.loads(self._state.read_bytes())
            is_own = all(state[name] == value for name, value in self._header.items())
            return [float(value) for value in state["likelihoods"]] if is_own else []
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return []
