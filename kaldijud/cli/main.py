"""`kaldijud`: finds the command, and turns bad input into one line and an exit status."""

import gc
import importlib
import os
import signal
import sys

import click

from kaldijud.base.errors import InputError, printable

# A command lives in the module of its name, as `command`, and is imported only when it runs.
COMMANDS = {
    "demo": "Recognise noisy synthetic digits with and without compensation.",
    "decode": "Recognise a data directory, with noise compensation.",
    "align": "Align a folder of recordings with their transcripts, into TextGrids.",
    "adapt": "Adapt a model to a folder of noisy recordings and their transcripts.",
    "transcribe": "Recognise audio files, with the time of each word.",
    "info": "Describe a model directory, and the methods that suit it.",
    "compute-likes": "Write compensated log-likelihoods, for Kaldi's decoders.",
    "estimate-noise": "Write a noise table.",
    "compensate-model": "Write a VTS-compensated GMM that Kaldi loads.",
    "train-gmm": "Train the clean-speech GMM that enhancement needs.",
    "enhance": "Clean noisy features, for any Kaldi model.",
    "denoise": "Clean noisy audio, guided by a decode.",
    "train-extended": "Gather the statistics that the extended methods need.",
    "train-jat": "Learn a clean model from noisy data, by joint adaptive training.",
    "jat-accumulate": "One job's statistics for joint adaptive training.",
    "jat-sum": "Add up statistics for joint adaptive training.",
    "jat-update": "Update a model from those statistics.",
    "train-stereo": "Make a reference model from parallel clean and noisy data.",
    "assess": "Measure each method's distance from the theoretical bound.",
    "corrupt": "Make a noisy copy of a data directory.",
    "report": "Compare decodes by condition, as text and HTML.",
    "install-steps": "Copy the step scripts into a Kaldi recipe.",
}

# Those of OpenBLAS, OpenMP, MKL and Apple's Accelerate.
THREAD_LIMITS = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = importlib.import_module(f"kaldijud.cli.{cmd_name.replace('-', '_')}")
        command: click.Command = module.command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="kaldijud")
def _group() -> None:
    """Noise compensation for Kaldi speech recognisers."""


def main() -> None:
    # --nj sets the parallelism. BLAS threads would only spin on matrices this small.
    for variable in THREAD_LIMITS:
        os.environ.setdefault(variable, "1")
    # Once it has freed a block this large, glibc keeps smaller ones for reuse. Otherwise each
    # array of scores is mapped afresh, and its page faults take a tenth of a decode.
    bytes(30 << 20)
    # Few objects are in cycles, and at the usual threshold all the modules are often searched.
    gc.set_threshold(50_000)
    # Exiting by an exception removes the partial outputs.
    for ending in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(ending) != signal.SIG_IGN:  # as under nohup
            signal.signal(ending, lambda number, _: sys.exit(128 + number))
    try:
        _group(prog_name="kaldijud")
    except InputError as error:
        sys.exit(f"kaldijud: error: {printable(str(error))}")
    except OSError as error:
        where = f"{printable(str(error.filename))}: " if error.filename else ""
        remedy = "Check the path, its permissions and the free disk space"
        sys.exit(f"kaldijud: error: {where}{error.strerror or error}. {remedy}.")
    except MemoryError:
        sys.exit("kaldijud: error: out of memory. Lower --nj, or cut the recordings with segments.")
