from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from kaldijud.cli.common import (
    PATH,
    Command,
    jobs_option,
    log,
    mfcc_config_option,
    options_of,
    take,
)
from kaldijud.options.assessment import AssessmentOptions, SourceOptions


@click.command(cls=Command)
@click.argument("speech", type=PATH)
@click.argument("out_dir", type=PATH)
@options_of(SourceOptions, AssessmentOptions)
@mfcc_config_option
@jobs_option
def command(speech: Path, out_dir: Path, mfcc_config: Path | None, nj: int, **values: Any) -> None:
    """Measure each method's distance from the exact distribution of noisy speech.

    Takes one Gaussian from SPEECH, a model or a data directory of clean speech, and puts it in the
    given noise. Prints cross-entropies and KL divergences in nats, with standard errors, and writes
    them and four figures into OUT_DIR.

    \b
    Example: kaldijud assess --noise-recording street.wav --snr 10 exp/tri exp/tri/assess
    """
    from kaldijud.bound.assessment import assess
    from kaldijud.formats.files.output_dirs import output_directory
    from kaldijud.jobs.assess.conditions import read_condition

    options = take(AssessmentOptions, values)
    corrupted, description = read_condition(speech, take(SourceOptions, values), mfcc_config)
    log.info(description)
    with output_directory(out_dir, ["assessment.json"]):
        assessment = assess(corrupted, options, jobs=nj)
        click.echo("\n".join(assessment.lines()))
        if any(
            score.divergence.value < -2 * score.divergence.standard_error
            for score in assessment.methods.values()
        ):
            log.warning(
                "a method beats the bound, so the bound has not converged. Raise --particles"
            )

        from kaldijud.jobs.assess.report import write_report  # loads matplotlib

        write_report(out_dir, assessment, description, options)
    log.info(f"Wrote assessment.json and four figures to {out_dir}")
