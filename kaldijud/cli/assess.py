from pathlib import Path
from typing import Any

import click

from kaldijud.cli.common import Command, jobs_option, mfcc_config_option, options_of, paths, take
from kaldijud.options.assessment import AssessmentOptions, SourceOptions


@click.command(cls=Command)
@paths("speech", "out_dir")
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
    from kaldijud.jobs.assess.conditions import read_condition
    from kaldijud.jobs.assess.report import assess_into

    options, sources = take(AssessmentOptions, values), take(SourceOptions, values)
    assess_into(out_dir, *read_condition(speech, sources, mfcc_config), options, nj, click.echo)
