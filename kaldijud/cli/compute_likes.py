"""`kaldijud compute-likes`."""

from typing import Any

import click

from kaldijud.cli.common import Command, log, options_of, take
from kaldijud.cli.streaming import set_up_tool, streaming_options
from kaldijud.cli.unheeded import warn_of_unheeded
from kaldijud.options.lattices import LatticeOptions


@click.command(cls=Command)
@click.argument("model")
@click.argument("feats_rspecifier")
@click.argument("likes_wspecifier", required=False)
@click.option("--cmvn", help="Rspecifier of CMVN statistics, for the methods that normalise.")
@click.option("--write-lattices", help="Wspecifier for the lattices of a search of --graph.")
@click.option("--write-noise", help="Wspecifier for the noise estimates.")
@click.option("--write-transforms", help="Wspecifier for each speaker's fMLLR transform.")
@click.option("--write-spk-vecs", help="Wspecifier for an SGMM's speaker vectors.")
@click.option(
    "--alignment-model", help="For speakers with no transform yet. Default: final.alimdl."
)
@options_of(LatticeOptions)
@streaming_options
def command(model: str, feats_rspecifier: str, likes_wspecifier: str | None, **values: Any) -> None:
    """Write compensated log-likelihoods, with one column for each pdf.

    The features are static cepstra, before CMVN and deltas. With --write-lattices, LIKES_WSPECIFIER
    can be left out.

    \b
    Example: kaldijud compute-likes exp/tri/final.mdl scp:data/test/feats.scp ark:- |
               latgen-faster-mapped exp/tri/final.mdl exp/tri/graph/HCLG.fst ark:- ark:lat
    """
    from kaldijud.formats.data.feature_batches import read_utt2spk
    from kaldijud.jobs.tables import Wspecifiers, write_log_likelihoods

    lattices, lattice_beam = values["write_lattices"], take(LatticeOptions, values).lattice_beam
    if not (likes_wspecifier or lattices):
        raise click.UsageError("Missing argument 'LIKES_WSPECIFIER'.")
    if lattices and not values["graph"]:
        raise click.UsageError("--write-lattices needs a graph to search. Give --graph.")
    if not lattices:
        warn_of_unheeded(iter([(("lattice_beam",), "it is for --write-lattices")]))
    pipeline, side_inputs = set_up_tool(model, feats_rspecifier, values)
    if pipeline.learner.uses_speaker_moments and not values["cmvn"]:
        log.warning("without --cmvn, each utterance is normalised by itself, not by its speaker")
    speaker_of = read_utt2spk(values["utt2spk"])
    learned = values["write_noise"], values["write_transforms"], values["write_spk_vecs"]
    outputs = Wspecifiers(likes_wspecifier, *learned, lattices)
    tally = write_log_likelihoods(
        pipeline, side_inputs, speaker_of, feats_rspecifier, outputs, lattice_beam
    )
    log.info(tally.summary())
