"""The errors that bad input raises."""

from __future__ import annotations


class InputError(ValueError):
    """Input that cannot be used. The message names the source, the cause and the remedy."""

    def __init__(self, source: object, cause: str, remedy: str) -> None:
        super().__init__(str(source), cause, remedy)
        self.source, self.cause, self.remedy = str(source), cause, remedy

    def __str__(self) -> str:
        return f"{self.source}: {self.cause}. {self.remedy}."


class UtteranceError(InputError):
    """A fault in one utterance, which a job reports and skips."""


class MismatchError(UtteranceError):
    """An utterance does not fit the front end. Where none does, the job stops."""
