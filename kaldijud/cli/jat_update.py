from typing import Any

import click

from kaldijud.cli.common import Command, besides, log, options_of, take
from kaldijud.cli.paper import paper_option
from kaldijud.options.training import UpdateOptions


@click.command(cls=Command)
@click.argument("model")
@click.argument("statistics")
@click.argument("new_model")
@click.option(
    "--start-model",
    help="The model of iteration 0, on which the default method's prior centres. Default: MODEL.",
)
@click.option(
    "--iteration",
    type=click.IntRange(1, 10**6),
    default=1,
    show_default=True,
    help="Which update this is. A GMM's first three change the variances more cautiously.",
)
@paper_option("liao2006", "liao2007", trains=True)
@options_of(UpdateOptions)
def command(**values: Any) -> None:
    """Update MODEL from the STATISTICS that were gathered with it.

    Under the default method, X.mdl has its alignment model beside it, as X.alimdl.

    \b
    Example: kaldijud jat-update --iteration=2 1.mdl 1.stats 2.mdl
    """
    from kaldijud.training.adaptive.steps import update

    gathered = update(options=take(UpdateOptions, values), **besides(UpdateOptions, values))
    log.info("Updated from a %s", gathered.describe())
