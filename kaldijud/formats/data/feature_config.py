"""Reads and finds the config files of features: mfcc.conf, fbank.conf and pitch.conf."""

import dataclasses
import logging
import math
import re
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from kaldijud.base.errors import InputError
from kaldijud.features.cepstra import Cepstra
from kaldijud.features.pitch.options import PitchOptions
from kaldijud.formats.files import text
from kaldijud.formats.files.existence import is_present
from kaldijud.formats.files.reader import Reader
from kaldijud.formats.files.tables import read_entry

Value = TypeVar("Value", bool, int, float, str)

_log = logging.getLogger(__name__)
_BOOLEANS = {"true": True, "t": True, "1": True, "": True, "false": False, "f": False, "0": False}
_WINDOWS = ("hamming", "hanning", "povey", "rectangular", "sine", "blackman")
# Options that leave the map from log mel energies to features as it is.
_HARMLESS = {"min-duration", "max-feature-vectors", "output-format", "verbose"}
_HARMLESS |= {"vtln-low", "vtln-high", "debug-mel", "print-args", "write-utt2dur"}
# Options that are understood at one value only.
_FIXED: dict[str, Any] = {"subtract-mean": False, "vtln-warp": 1.0}
_FIXED |= {"use-log-fbank": True, "use-power": True}
# Options that may differ between a model's features and the data's.
_OF_THE_AUDIO = {"dither", "allow_downsample", "allow_upsample", "channel"}
_PITCH_CONFIGS = ("pitch.conf", "online_pitch.conf")
_PROCESSING_CONFIG = "pitch_process.conf"  # the recipes' name for --pitch-postprocess-config
_MAX_PITCH = 4  # all that process-kaldi-pitch-feats can add


def option_value(source: object, options: dict[str, str], name: str, default: Value) -> Value:
    """Converts an option to the type of its default."""
    if name not in options:
        return default
    try:
        value: Any = (
            _BOOLEANS[options[name].lower()]
            if isinstance(default, bool)
            else type(default)(options[name])
        )
        if isinstance(value, float) and not math.isfinite(value):
            raise ValueError(value)
    except (KeyError, ValueError) as error:
        remedy = f"Give a value such as {str(default).lower()}"
        raise InputError(source, f"--{name} cannot be '{options[name]}'", remedy) from error
    return value  # type: ignore[no-any-return]


def read_cepstra(path: Path, *, is_filterbank: bool = False) -> Cepstra:
    """Reads the config file of compute-mfcc-feats, or of compute-fbank-feats."""
    options = text.read_options(path)
    defaults = Cepstra(is_filterbank=is_filterbank, use_energy=not is_filterbank)
    known = {name.replace("_", "-"): value for name, value in dataclasses.asdict(defaults).items()}
    del known["is-filterbank"], known["num-pitch"], known["pitch"]
    for name in options.keys() - known.keys() - _HARMLESS:
        if name not in _FIXED or option_value(path, options, name, _FIXED[name]) != _FIXED[name]:
            cause = f"--{name}={options[name]} is not supported"
            raise InputError(path, cause, "Use MFCCs or log mel energies made without it")
    values = {n.replace("-", "_"): option_value(path, options, n, v) for n, v in known.items()}
    cepstra = dataclasses.replace(defaults, **values)
    if fault := _fault(cepstra):
        raise InputError(path, fault, "Give the file that the features were made with")
    return cepstra


def _fault(cepstra: Cepstra) -> str | None:
    frame, shift = (
        cepstra.sample_frequency * milliseconds / 1000
        for milliseconds in (cepstra.frame_length, cepstra.frame_shift)
    )
    if not (2 <= frame <= 1 << 15 and 1 <= shift <= 1 << 15 and cepstra.sample_frequency > 0):
        return "the sample frequency, frame length or frame shift is out of range"
    if not 3 <= cepstra.num_mel_bins <= 512 or not 1 <= cepstra.dimension <= cepstra.num_mel_bins:
        return "it needs 3 to 512 mel bins, and no more cepstra than bins"
    if not 0 <= cepstra.low_freq < cepstra.top_frequency <= cepstra.sample_frequency / 2:
        return "--low-freq and --high-freq do not fit the sample frequency"
    if cepstra.window_type not in _WINDOWS or not 0 <= cepstra.preemphasis_coefficient <= 1:
        return "the window type or the pre-emphasis is not one of Kaldi's"
    if not cepstra.round_to_power_of_two and int(frame) % 2:
        return "--round-to-power-of-two=false needs an even number of samples in a frame"
    if abs(cepstra.dither) > 1e6 or abs(cepstra.blackman_coeff) > 10:
        return "the dither or the Blackman coefficient is out of range"
    if not cepstra.mel_weights.any(axis=1).all():
        return "a mel bin is too narrow to hold a frequency"
    if cepstra.is_filterbank and cepstra.use_energy:
        return "filterbanks with --use-energy=true are not supported"
    if abs(cepstra.cepstral_lifter) > 1e6 or np.linalg.cond(cepstra.dct) > 1e6:
        return "the lifter wipes out a cepstrum"
    return None


def read_pitch(*paths: Path) -> PitchOptions:
    """Reads the config files of compute-kaldi-pitch-feats and process-kaldi-pitch-feats."""
    pitch, remedy = PitchOptions(), "Give the file that the features were made with"
    for path in paths:
        options = text.read_options(path)
        known = {name.replace("_", "-"): value for name, value in vars(pitch).items()}
        # The audio is at the cepstra's rate by the time that its pitch is computed.
        for name in options.keys() - known.keys() - _HARMLESS - {"sample-frequency", "srand"}:
            raise InputError(path, f"--{name} is not an option of Kaldi's pitch", remedy)
        pitch = PitchOptions(*(option_value(path, options, *pair) for pair in known.items()))
        if fault := pitch.fault():
            raise InputError(path, fault, remedy)
    return pitch


def find_cepstra(
    config: Path | None,
    dimension: int,
    *,
    model_dir: Path | None = None,
    data_dir: Path | None = None,
) -> tuple[Cepstra, str]:
    """The features' options, and where they came from.

    `dimension` is that of the statics. It serves when no file does, and shows any pitch.
    """
    homes = [Path()]
    if model_dir is not None:
        homes = [model_dir, *homes, *filter(_is_recipe, model_dir.absolute().parents)]
    cepstra, source = (
        _found_cepstra(homes, model_dir, data_dir)
        if config is None
        else (read_cepstra(config), f"from {config}")
    )
    places = [config.parent] if config else []
    places += [home / "conf" for home in homes]
    if data_dir:  # Its conf/ describes its feats.scp. Audio is made into what the model takes.
        places.insert(0 if (data_dir / "feats.scp").exists() else len(places), conf_dir(data_dir))
    assumed = Cepstra(use_energy=False)
    extra = dimension - (cepstra or assumed).dimension
    has_room = model_dir and 0 < extra <= _MAX_PITCH and not (cepstra or assumed).is_filterbank
    if has_room and (configs := _pitch_configs(places)):
        found = dataclasses.replace(cepstra or assumed, num_pitch=extra, pitch=read_pitch(*configs))
        return found, f"{source}; pitch from {' and '.join(map(str, configs))}"
    if 1 <= dimension <= assumed.num_mel_bins:
        assumed = dataclasses.replace(assumed, num_ceps=dimension)
    return cepstra or assumed, source


def _pitch_configs(places: list[Path]) -> list[Path]:
    """The first pitch config in these folders, and any for the processing that follows it."""

    def first(*names: str) -> list[Path]:
        return list(islice(filter(is_present, (p / name for p in places for name in names)), 1))

    found = first(*_PITCH_CONFIGS)
    return found + first(_PROCESSING_CONFIG) if found and found[0].name == "pitch.conf" else found


def _found_cepstra(
    homes: list[Path], model_dir: Path | None, data_dir: Path | None
) -> tuple[Cepstra | None, str]:
    general = next(filter(is_present, (home / "conf/mfcc.conf" for home in homes)), None)
    # What a directory records describes its feats.scp. Audio is made into what the model takes.
    is_described = data_dir is not None and (not general or (data_dir / "feats.scp").exists())
    if data_dir and is_described and (recorded := recorded_config(data_dir)):
        cepstra = _read_named(recorded)
        if model_dir and general and (found := difference(general, cepstra)):
            message = "%s is used, and not %s: %s. Check which the model was trained with."
            _log.warning(message, recorded, general, found)
        return cepstra, f"from {recorded}"
    if general:
        return read_cepstra(general), f"from {general}"
    return None, "assumed, as there is no conf/mfcc.conf; --mfcc-config changes it"


def conf_dir(data_dir: Path) -> Path:
    """A data directory's conf/, which utils/split_data.sh leaves in the one that it splits."""
    parent = data_dir.absolute().parent
    is_part = re.fullmatch(r"split\d+(utt)?", parent.name) and not (data_dir / "conf").is_dir()
    return (parent.parent if is_part else data_dir) / "conf"


def recorded_config(data_dir: Path) -> Path | None:
    """Finds the config that make_mfcc.sh or make_fbank.sh left. The features settle a tie."""
    found = [
        p for name in ("mfcc", "fbank") if (p := conf_dir(data_dir) / f"{name}.conf").is_file()
    ]
    if len(found) > 1:
        with suppress(InputError, StopIteration):
            first = next(iter(text.read_keyed(data_dir / "feats.scp").values()))
            width = read_entry(first, Reader.frames).shape[1]
            return next(path for path in found if _read_named(path).dimension == width)
    return found[0] if found else None


def difference(config: Path, used: Cepstra) -> str | None:
    """How the features of mfcc.conf or fbank.conf differ from those that are used, if they do."""
    try:
        stated = _read_named(config)
    except InputError as error:
        return error.cause
    if stated.is_filterbank != used.is_filterbank:
        return f"it makes {stated.describe()}"
    differences = [
        f"--{name.replace('_', '-')}={value} in place of {getattr(used, name)}".lower()
        for name, value in dataclasses.asdict(stated).items()
        if name not in (*_OF_THE_AUDIO, "num_pitch", "pitch") and value != getattr(used, name)
    ]
    return f"it has {', '.join(differences)}" if differences else None


def _read_named(config: Path) -> Cepstra:
    return read_cepstra(config, is_filterbank=config.name == "fbank.conf")


def _is_recipe(directory: Path) -> bool:
    return (directory / "exp").is_dir()
