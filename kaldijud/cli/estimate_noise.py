from typing import Any

import click

from kaldijud.cli.common import Command, log
from kaldijud.cli.streaming import set_up_tool, streaming_options


@click.command(cls=Command)
@click.argument("model")
@click.argument("feats_rspecifier")
@click.argument("noise_wspecifier")
@click.option("--spk2utt", help="Estimate one noise model for each speaker in this file.")
@streaming_options
def command(
    model: str, feats_rspecifier: str, noise_wspecifier: str, spk2utt: str | None, **values: Any
) -> None:
    """Write a noise table, for each utterance or each speaker.

    The features are static cepstra, before CMVN and deltas.

    \b
    Example: kaldijud estimate-noise exp/tri/final.mdl scp:data/test/feats.scp ark:noise.ark
    """
    from kaldijud.formats.data.feature_batches import read_spk2utt, read_utt2spk
    from kaldijud.jobs.tables import write_speaker_noise, write_utterance_noise

    pipeline, side_inputs = set_up_tool(model, feats_rspecifier, values)
    if spk2utt and (values["noise"] or values["noise_model"]):
        raise click.UsageError("--spk2utt estimates the noise, so it cannot take a known one.")
    if spk2utt and values["utt2spk"]:
        log.warning("--utt2spk is not honoured: --spk2utt names the speakers")
    write = write_speaker_noise if spk2utt else write_utterance_noise
    speaker_of = read_spk2utt(spk2utt) if spk2utt else read_utt2spk(values["utt2spk"])
    log.info(write(pipeline, side_inputs, speaker_of, feats_rspecifier, noise_wspecifier).summary())
