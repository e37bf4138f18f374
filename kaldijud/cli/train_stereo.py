from __future__ import annotations

from pathlib import Path

import click

from kaldijud.base.errors import InputError
from kaldijud.cli.common import PATH, Command, log, mfcc_config_option
from kaldijud.recognition.options import Options


@click.command(cls=Command)
@click.argument("clean_dir", type=PATH)
@click.argument("noisy_dir", type=PATH)
@click.argument("ali_dir", type=PATH)
@click.argument("model_dir", type=PATH)
@click.argument("out_dir", type=PATH)
@click.option(
    "--method",
    type=click.Choice(["spr", "jud"]),
    default="spr",
    show_default=True,
    help="Single-pass retraining of each Gaussian, or a JUD transform for each class.",
)
@click.option(
    "--num-classes",
    type=click.IntRange(1, 10**9),
    default=Options.num_classes,
    show_default=True,
    help="Regression classes of JUD.",
)
@mfcc_config_option
def command(
    clean_dir: Path,
    noisy_dir: Path,
    ali_dir: Path,
    model_dir: Path,
    out_dir: Path,
    method: str,
    num_classes: int,
    mfcc_config: Path | None,
) -> None:
    """Move a clean GMM to the noise in NOISY_DIR, which matches CLEAN_DIR frame for frame.

    ALI_DIR aligns CLEAN_DIR. Decode OUT_DIR with Kaldi or with --method none, and with
    MODEL_DIR's graph.

    \b
    Example: kaldijud train-stereo data/train_clean data/train_multi exp/tri_ali exp/tri exp/tri_spr
    """
    from kaldijud.formats.data.alignments import Alignments
    from kaldijud.formats.data.data_dir import DataDir
    from kaldijud.formats.files.output_dirs import model_directory
    from kaldijud.formats.model.gmm_files import write_gmm_model
    from kaldijud.formats.model.model_dir import FRONT_END_FILES, load_model
    from kaldijud.models.acoustic import Gmm
    from kaldijud.training.stereo import ESTIMATORS, gather_stereo

    model = load_model(model_dir, mfcc_config=mfcc_config, data_dir=clean_dir)
    if not isinstance(model.acoustic, Gmm):
        raise InputError(model.name, "is not a GMM", "Give a diagonal GMM's directory")
    if out_dir.resolve() == ali_dir.resolve():
        raise InputError(out_dir, "is an input, whose model would be lost", "Write to another")
    clean, noisy = (DataDir(path, model.front_end) for path in (clean_dir, noisy_dir))
    if method == "spr" and num_classes != Options.num_classes:
        log.warning("--num-classes is not honoured: it is for --method jud")
    alignments = Alignments(ali_dir, model)
    carried = (*FRONT_END_FILES, "tree", "phones.txt", "final.occs")
    with model_directory(out_dir, model.directory, carried):
        statistics, tally = gather_stereo(model, clean, noisy, alignments)
        gmm = ESTIMATORS[method](model, statistics, num_classes)
        write_gmm_model(out_dir / "final.mdl", model.transitions, gmm)
    log.info(tally.summary())
