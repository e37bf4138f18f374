from typing import Any

import click

from kaldijud.cli.common import Command, log, options_of, take
from kaldijud.cli.paper import paper_option
from kaldijud.options.training import UpdateOptions


@click.command(cls=Command)
@click.argument("model")
@click.argument("statistics")
@click.argument("new_model")
@click.option(
    "--iteration",
    type=click.IntRange(1, 10**6),
    default=1,
    show_default=True,
    help="Which update this is. A GMM's first three change the variances more cautiously.",
)
@paper_option("liao2006", "liao2007", trains=True)
@options_of(UpdateOptions)
def command(model: str, statistics: str, new_model: str, iteration: int, **values: Any) -> None:
    """Update MODEL from the STATISTICS that were gathered with it.

    \b
    Example: kaldijud jat-update --iteration=2 1.mdl 1.stats 2.mdl
    """
    from kaldijud.training.adaptive.steps import update

    gathered = update(model, statistics, new_model, take(UpdateOptions, values), iteration)
    log.info("Updated from a %s", gathered.describe())
