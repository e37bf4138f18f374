from pathlib import Path

import click

from kaldijud.cli.common import PATH, Command


@click.command(cls=Command)
@click.argument("decode_dirs", type=PATH, nargs=-1, required=True, metavar="DECODE_DIR...")
@click.option(
    "--data",
    type=PATH,
    multiple=True,
    help="A data directory, or a directory of them, for utt2cond. Default: the nearest `data`.",
)
@click.option("--html", type=PATH, help="Where to write the page. Default: report.html.")
def command(decode_dirs: tuple[Path, ...], data: tuple[Path, ...], html: Path | None) -> None:
    """Print word error rates by test set and condition, and write them as a page with plots.

    It reads the directories of `kaldijud decode`, and those that Kaldi has scored. Their paths tell
    the systems and test sets apart.

    \b
    Example: kaldijud report exp/*/decode_*
    """
    from kaldijud.formats.files import text
    from kaldijud.jobs.report.page import write_page
    from kaldijud.jobs.report.results import read_results
    from kaldijud.jobs.report.tables import make_tables

    tables = make_tables(read_results(decode_dirs, data))
    click.echo(text.encode("\n\n".join("\n".join(table.lines()) for table in tables)))
    write_page(tables, html)
