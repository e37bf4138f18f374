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
@click.option("--write-transforms", help="Wspecifier for each speaker's fMLLR transform.")
@click.option("--write-spk-vecs", help="Wspecifier for an SGMM's speaker vectors.")
@click.option(
    "--alignment-model", help="For speakers with no transform yet. Default: final.alimdl."
)
@streaming_options
def command(model: str, feats_rspecifier: str, likes_wspecifier: str, **values: Any) -> None:
    """Write compensated log-likelihoods, with one column for each pdf.

    The features are static cepstra, before CMVN and deltas.

    \b
    Example: kaldijud compute-likes exp/tri/final.mdl scp:data/test/feats.scp ark:- |
               latgen-faster-mapped exp/tri/final.mdl exp/tri/graph/HCLG.fst ark:- ark:lat
    """
    from kaldijud.formats.data.feature_batches import read_utt2spk
    from kaldijud.jobs.tables import Findings, write_log_likelihoods

    pipeline, side_inputs = set_up_tool(model, feats_rspecifier, values)
    if pipeline.learner.uses_speaker_moments and not values["cmvn"]:
        log.warning("without --cmvn, each utterance is normalised by itself, not by its speaker")
    speaker_of = read_utt2spk(values["utt2spk"])
    findings = Findings(values["write_noise"], values["write_transforms"], values["write_spk_vecs"])
    tally = write_log_likelihoods(
        pipeline, side_inputs, speaker_of, feats_rspecifier, likes_wspecifier, findings
    )
    log.info(tally.summary())
