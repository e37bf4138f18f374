"""What `kaldijud assess` writes. docs/papers/bound.md describes it."""

import dataclasses
import json
import logging
from collections.abc import Callable
from pathlib import Path

from kaldijud.bound.assessment import Assessment, Score, assess
from kaldijud.bound.corrupted_speech import CorruptedSpeech
from kaldijud.formats.files.output_dirs import output_directory
from kaldijud.formats.files.streams import open_output
from kaldijud.options.assessment import AssessmentOptions

_log = logging.getLogger(__name__)
FORMAT_VERSION = 1


def assess_into(
    directory: Path,
    corrupted: CorruptedSpeech,
    description: str,
    options: AssessmentOptions,
    jobs: int,
    show: Callable[[str], None],
) -> None:
    """Runs the assessment and writes its files. `show` gets the table as soon as it is known."""
    _log.info(description)
    with output_directory(directory, ["assessment.json"]):
        assessment = assess(corrupted, options, jobs=jobs)
        show("\n".join(assessment.lines()))
        divergences = (score.divergence for score in assessment.methods.values())
        if any(value < -2 * error for value, error in divergences):
            _log.warning("a method beats the bound, which has not converged. Raise --particles")
        _write(directory, assessment, description, options)
    _log.info(f"Wrote assessment.json and four figures to {directory}")


def _as_dict(score: Score) -> dict[str, dict[str, float]]:
    return {name: estimate._asdict() for name, estimate in score._asdict().items()}


def _write(out: Path, assessment: Assessment, description: str, options: AssessmentOptions) -> None:
    from kaldijud.jobs.assess.figures import draw_figures  # loads matplotlib

    record = {
        "version": FORMAT_VERSION,
        "description": description,
        "options": dataclasses.asdict(options),
        "bound": assessment.bound._asdict(),
        "methods": {name: _as_dict(score) for name, score in assessment.methods.items()},
        "clouds": {size: _as_dict(score) for size, score in assessment.clouds.items()},
    }
    files = dict(draw_figures(assessment))
    files["assessment.json"] = f"{json.dumps(record, indent=2)}\n".encode()
    for name, contents in files.items():
        with open_output(out / name) as stream:
            stream.write(contents)
