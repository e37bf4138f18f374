"""What `kaldijud assess` writes. docs/bound.md describes it."""

from __future__ import annotations

import dataclasses
import json
from pathlib import Path

from kaldijud.bound.assessment import Assessment, Score
from kaldijud.formats.files.streams import open_output
from kaldijud.jobs.assess.figures import draw_figures
from kaldijud.options.assessment import AssessmentOptions

FORMAT_VERSION = 1


def _as_dict(score: Score) -> dict[str, dict[str, float]]:
    return {name: estimate._asdict() for name, estimate in score._asdict().items()}


def write_report(
    directory: Path, assessment: Assessment, description: str, options: AssessmentOptions
) -> None:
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
        with open_output(directory / name) as stream:
            stream.write(contents)
