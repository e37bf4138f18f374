"""python -m benchmarks: measures the sections, and prints each ratio beside its target."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import click

from benchmarks import (
    commands,
    decodes,
    denoiser,
    enhancement,
    graphs,
    growth,
    hour,
    kernels,
    live,
    methods,
    peers,
    report,
    training,
)
from benchmarks.measure import CommandError
from benchmarks.report import Target
from benchmarks.setting import Setting


def _enhancement(setting: Setting) -> None:
    _verbatim(enhancement.run)


def _training(setting: Setting) -> None:
    if an4 := setting.an4:
        _verbatim(lambda: training.run(an4))
    else:
        print("Not measured: it needs --an4.\n")


def _verbatim(run: Callable[[], None]) -> None:
    print("```")
    run()
    print("```\n")


Section = Callable[[Setting], Iterable[Target] | None]
USUAL: dict[str, Section] = {
    "libri": peers.libri,
    "an4": peers.an4,
    "papers": peers.papers,
    "align": peers.align,
    "tenfold": peers.tenfold,
    "conditions": decodes.conditions,
    "jobs": decodes.jobs,
    "search": graphs.search,
    "large-graph": graphs.large_graph,
    "denoiser": denoiser.run,
    "start-up": commands.start_up,
}
PARTS: dict[str, Section] = {
    "compute-likes": commands.compute_likes,
    "kernels": kernels.run,
    "methods": methods.run,
    "growth": growth.run,
    "memory": commands.memory,
    "hour": hour.run,
}
SECTIONS = USUAL | PARTS | {"enhancement": _enhancement, "training": _training, "live": live.run}
_DIRECTORY = click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path)


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option(
    "--an4", envvar="KALDIJUD_AN4", type=_DIRECTORY, help="The AN4 task. Default: $KALDIJUD_AN4."
)
@click.option("--libri", type=_DIRECTORY, help="The LibriSpeech task.")
@click.option("--mixed", type=_DIRECTORY, help="Its test set's copies: one for each condition.")
@click.option("--utterances", type=click.IntRange(1), help="The most to take of each speaker's.")
@click.option("--quick", is_flag=True, help="Tiny sizes, to check that the benchmark runs.")
def main(
    sections: tuple[str, ...],
    an4: Path | None,
    libri: Path | None,
    mixed: Path | None,
    utterances: int | None,
    quick: bool,
) -> None:
    """Measure the named sections, or those up to start-up, and print Markdown."""
    names = sections or (*USUAL, *(PARTS if quick else ()))
    utterances = 1 if quick else utterances
    targets, start = list[Target](), time.perf_counter()
    hardware, failed = report.hardware(), []
    with tempfile.TemporaryDirectory() as scratch:
        setting = Setting(Path(scratch), an4, libri, mixed, utterances, quick)
        for name in names:
            print(f"### {name.capitalize()}\n", flush=True)
            try:
                for target in SECTIONS[name](setting) or ():
                    targets.append(target)
            except CommandError as error:  # The other sections' minutes are not to be lost.
                print(f"{error}\n")
                failed.append(name)
    print("### Targets\n")
    caption = f"{hardware} The run took {time.perf_counter() - start:.0f} s."
    if utterances:
        caption += " With so little speech, fixed costs distort the figures."
    report.table(caption, ["Ratio", "Of", "Measured", "Target", "Met"], map(Target.row, targets))
    if failed:
        raise click.ClickException(f"these sections failed: {', '.join(failed)}")


if __name__ == "__main__":
    main(prog_name="python -m benchmarks")
