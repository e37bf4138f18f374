import click

from kaldijud.cli.common import Command, log


@click.command(cls=Command)
@click.argument("total")
@click.argument("statistics", nargs=-1, required=True)
def command(total: str, statistics: tuple[str, ...]) -> None:
    """Add up the STATISTICS files of `kaldijud jat-accumulate` into the file TOTAL.

    \b
    Example: kaldijud jat-sum 1.stats 1.1.stats 1.2.stats
    """
    from kaldijud.training.adaptive.statistics import sum_statistics, write_statistics

    summed = sum_statistics(statistics)
    write_statistics(total, summed)
    log.info("Summed %d files: %s", len(statistics), summed.describe())
