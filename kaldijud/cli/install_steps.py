from pathlib import Path

import click

from kaldijud.cli.common import PATH, Command, log


@click.command(cls=Command)
@click.argument("recipe_dir", type=PATH, default=".")
@click.option("--force/--no-force", help="Replace scripts that differ, and keep them as NAME.old.")
@click.option(
    "--follow-link/--no-follow-link",
    help="Where steps is a link, write into its target, for every recipe that shares it.",
)
def command(recipe_dir: Path, force: bool, follow_link: bool) -> None:
    """Copy decode_jud.sh and the other step scripts into RECIPE_DIR/steps.

    Where steps is a link into Kaldi's tree, that tree is left alone: the link is renamed to
    steps.kaldi, and steps becomes a directory of links to Kaldi's scripts.

    \b
    Example: kaldijud install-steps kaldi/egs/wsj/s5
    """
    from kaldijud.jobs.install_steps import install_steps

    written = install_steps(recipe_dir, force=force, follow_link=follow_link)
    steps = recipe_dir / "steps"
    log.info(f"Installed in {steps}: {', '.join(written)}" if written else f"{steps} is up to date")
