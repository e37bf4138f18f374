from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from kaldijud.base.errors import InputError
from kaldijud.cli.common import PATH, Command, Function, jobs_option, log, mfcc_config_option
from kaldijud.cli.unheeded import warn_of_unheeded

_option = partial(click.option, show_default=True)


def _range(flag: str, value: str, least: float, most: float) -> tuple[float, float]:
    """Parses `LOW:HIGH`, or one number for both."""
    try:
        low, high = map(float, value.split(":") if ":" in value else [value, value])
        if not least <= low <= high <= most:
            raise ValueError(value)
    except ValueError as error:
        remedy = f"Give LOW:HIGH, in order, from {least:g} to {most:g}"
        raise InputError(flag, f"cannot be '{value}'", remedy) from error
    return low, high


def _share(flag: str, default: float, help: str) -> Callable[[Function], Function]:
    def checked(context: click.Context, param: click.Parameter, value: float) -> float:
        if not 0 <= value <= 1:
            raise InputError(flag, f"cannot be {value:g}", "Give a number from 0 to 1")
        return value

    return _option(flag, default=default, callback=checked, help=help)


@click.command(cls=Command)
@click.argument("more_noises", nargs=-1, metavar="")
@click.argument("in_dir", type=PATH)
@click.argument("out_dir", type=PATH)
@click.option(
    "--noise",
    multiple=True,
    metavar="FILE...",
    help="Audio files, directories of them, or white, pink or brown. Each utterance gets one.",
)
@_option("--snr", default="5:15", metavar="LOW:HIGH", help="In dB.")
@click.option(
    "--channel",
    metavar="FILTER",
    help="An impulse response's audio file, bandpass:LOW:HIGH in Hz, or random for a made-up "
    "microphone for each speaker.",
)
@_option(
    "--room", metavar="LOW:HIGH", help="Simulate a room for each speaker, with a T60 in seconds."
)
@_share("--clean-share", 0.0, "The share of utterances that get no noise.")
@_share("--channel-share", 1.0, "The share of utterances that go through the channel.")
@_option(
    "--noise-changes",
    type=click.IntRange(0, 1000),
    default=0,
    help="How often the noise and its SNR change within each utterance.",
)
@_option(
    "--noise-part",
    default="0:1",
    metavar="LOW:HIGH",
    help="The part of each noise file to use, such as 0:0.5 to train and 0.5:1 to test.",
)
@_option("--seed", default=0, help="The same seed gives the same copy.")
@click.option(
    "--features/--no-features",
    default=None,
    help="Also write feats.scp and cmvn.scp. Default: only with --mfcc-config.",
)
@mfcc_config_option
@jobs_option
def command(
    more_noises: tuple[str, ...],
    in_dir: Path,
    out_dir: Path,
    noise: tuple[str, ...],
    snr: str,
    channel: str | None,
    room: str | None,
    noise_part: str,
    features: bool | None,
    mfcc_config: Path | None,
    nj: int,
    **values: Any,
) -> None:
    """Copy a data directory, through a room and a channel, and with noise added.

    The copy is sample-parallel with the clean audio. Its utt2cond records each utterance's noise,
    SNR, microphone and T60.

    \b
    Example: kaldijud corrupt --noise noises/*.wav --snr 5:15 data/test data/test_noisy
    """
    from kaldijud.jobs.corrupt.corruption import Corruption
    from kaldijud.jobs.corrupt.directory import corrupt_directory
    from kaldijud.jobs.corrupt.sources import Channel, find_noises

    if more_noises and not noise:
        raise click.UsageError("Give only IN_DIR and OUT_DIR, or put --noise before noise files.")
    if features is None:
        features = mfcc_config is not None
    if not (noise or channel or room or features):
        raise click.UsageError("Give --noise or --channel or --room, or the copy would be clean.")
    unheeded = [
        (noise, ("snr", "clean_share", "noise_changes", "noise_part"), "there is no --noise"),
        (channel, ("channel_share",), "there is no --channel"),
        (features, ("mfcc_config",), "--no-features is given"),
    ]
    warn_of_unheeded((names, reason) for given, names, reason in unheeded if not given)
    corruption = Corruption(
        noises=find_noises(noise + more_noises, _range("--noise-part", noise_part, 0, 1)),
        snr=_range("--snr", snr, -100, 200),
        channel=Channel(channel) if channel else None,
        t60=None if room is None else _range("--room", room, 0.1, 5),
        **values,
    )
    log.info(corrupt_directory(in_dir, out_dir, corruption, nj, features, mfcc_config).summary())
