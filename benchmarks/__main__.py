"""python -m benchmarks: measures the sections, and prints each ratio beside its target."""

from __future__ import annotations

import os
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import click
from threadpoolctl import threadpool_limits

from benchmarks import commands, decodes, enhancement, growth, kernels, methods, report, training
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


SECTIONS: dict[str, Callable[[Setting], Iterable[Target] | None]] = {
    "decodes": decodes.run,
    "compute-likes": commands.compute_likes,
    "kernels": kernels.run,
    "methods": methods.run,
    "growth": growth.run,
    "memory": commands.memory,
    "start-up": commands.start_up,
    "enhancement": _enhancement,
    "training": _training,
}
# Kaldi's decode of the training set takes longer than any other section.
_ONLY_BY_NAME = ("training",)


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option(
    "--an4",
    envvar="KALDIJUD_AN4",
    type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
    help="The prepared AN4 task. Default: $KALDIJUD_AN4.",
)
@click.option("--quick", is_flag=True, help="Tiny sizes, to check that the benchmark runs.")
def main(sections: tuple[str, ...], an4: Path | None, quick: bool) -> None:
    """Measure the named sections, or all but training, and print Markdown."""
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
    left_out = (*_ONLY_BY_NAME, "enhancement") if quick else _ONLY_BY_NAME
    names = sections or [name for name in SECTIONS if name not in left_out]
    targets, start = list[Target](), time.perf_counter()
    print(f"{report.hardware()}\n")
    if quick:
        print("At the sizes of --quick, the figures mean nothing.\n")
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        setting = Setting(Path(scratch), an4, quick)
        for name in names:
            print(f"### {name.capitalize()}\n", flush=True)
            targets += SECTIONS[name](setting) or ()
    print("### Targets\n")
    caption = f"The run took {time.perf_counter() - start:.0f} s."
    report.table(caption, ["Ratio", "Measured", "Target", "Met"], map(Target.row, targets))


if __name__ == "__main__":
    main(prog_name="python -m benchmarks")
