from typing import Any

import click

from kaldijud.cli.common import Command, log
from kaldijud.cli.streaming import set_up_tool, streaming_options


@click.command(cls=Command)
@click.argument("model")
@click.argument("feats_rspecifier")
@click.argument("likes_wspecifier")
@click.option("--cmvn", help="Rspecifier of CMVN statistics, for the methods that normalise.")
@click.option("--write-noise", help="Wspecifier for the noise estimates.")
@streaming_options
def command(
    model: str, feats_rspecifier: str, likes_wspecifier: str, write_noise: str | None, **values: Any
) -> None:
    """Write compensated log-likelihoods, with one column for each pdf.

    The features are static cepstra, before CMVN and deltas.

    \b
    Example: kaldijud compute-likes exp/tri/final.mdl scp:data/test/feats.scp ark:- |
               latgen-faster-mapped exp/tri/final.mdl exp/tri/graph/HCLG.fst ark:- ark:lat
    """
    from kaldijud.formats.data.feature_batches import read_utt2spk
    from kaldijud.jobs.tables import write_log_likelihoods

    pipeline, side_inputs = set_up_tool(model, feats_rspecifier, values)
    if pipeline.uses_speaker_moments and not values["cmvn"]:
        log.warning("without --cmvn, each utterance is normalised by itself, not by its speaker")
    speaker_of = read_utt2spk(values["utt2spk"])
    tally = write_log_likelihoods(
        pipeline, side_inputs, speaker_of, feats_rspecifier, likes_wspecifier, write_noise
    )
    log.info(tally.summary())
