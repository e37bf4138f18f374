"""An MFA model's meta.json or meta.yaml, with the meanings that MFA 3.3 gives its fields."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any, TypeVar

from kaldijud.base.errors import InputError
from kaldijud.formats.files import text
from kaldijud.formats.files.streams import read_bytes
from kaldijud.models.lexicon import PauseProbabilities
from kaldijud.models.phone_set import POSITIONS

Value = TypeVar("Value", bool, int, float, str)

FILES = ("meta.json", "meta.yaml")
_MAX_BYTES = 1 << 22
_NULLS = (None, "", "~", "null")
_REMEDY = "Give an acoustic model as MFA wrote it"
_PITCH = ("use_pitch", "pitch")
# MFA's name: Kaldi's name, and the value where a model states none.
_MFCC_OPTIONS: dict[str, tuple[str, Any]] = {
    "sample_frequency": ("sample-frequency", 16000.0),
    "frame_length": ("frame-length", 25.0),
    "frame_shift": ("frame-shift", 10.0),
    "dither": ("dither", 1.0),  # Models without the field were trained with Kaldi's tools.
    "preemphasis_coefficient": ("preemphasis-coefficient", 0.97),
    "num_mel_bins": ("num-mel-bins", 23),
    "low_frequency": ("low-freq", 20.0),
    "high_frequency": ("high-freq", 7800.0),
    "num_coefficients": ("num-ceps", 13),
    "cepstral_lifter": ("cepstral-lifter", 22.0),
    "use_energy": ("use-energy", False),
    "raw_energy": ("raw-energy", True),
    "energy_floor": ("energy-floor", 0.0),
}


class Metadata:
    def __init__(self, path: Path) -> None:
        self.path, self._fields = path, _parse(path)
        features = self._fields.get("features")
        if not isinstance(features, dict) and features != "mfcc+deltas":  # as version 1 has it
            raise InputError(path, "does not describe an acoustic model's features", _REMEDY)
        self._refuse_unserved()

    def _value(self, name: str, default: Value) -> Value:
        """A field, such as `features.dither`, as the type of its default."""
        found: Any = self._fields
        for part in name.split("."):
            found = found.get(part) if isinstance(found, dict) else None
        if found in _NULLS:
            return default
        try:
            if isinstance(found, (list, dict)):
                raise ValueError(name)
            if isinstance(default, bool):
                return {"true": True, "false": False}[str(found).lower()]
            if not isinstance(default, str) and not math.isfinite(found := float(found)):
                raise ValueError(name)
            return type(default)(found)
        except (KeyError, ValueError, OverflowError) as error:
            cause = f"{name} should be a value such as {json.dumps(default)}"
            raise InputError(self.path, cause, _REMEDY) from error

    def _refuse_unserved(self) -> None:
        for name in _PITCH:
            if self._value(f"features.{name}", False):
                cause = f"the model needs pitch features ({name}: true), which are not computed"
                raise InputError(self.path, cause, "Use a model that was trained without pitch")
        served = {
            "architecture": "gmm-hmm",
            "features.type": "mfcc",
            "features.feature_type": "mfcc",
        }
        for name, wanted in served.items():
            if (found := self._value(name, wanted)) != wanted:
                cause = f"its {name} is {found[:30]!a}, and only {wanted} is supported"
                raise InputError(self.path, cause, "Use another model")

    def mfcc_options(self) -> dict[str, object]:
        """Under Kaldi's names. MFA resamples all audio, whatever the fields say."""
        is_version_1 = isinstance(self._fields["features"], str)
        snips = self._value("features.snip_edges", is_version_1)
        return {"allow-downsample": True, "allow-upsample": True, "snip-edges": snips} | {
            option: self._value(f"features.{name}", default)
            for name, (option, default) in _MFCC_OPTIONS.items()
        }

    @property
    def normalises_means(self) -> bool:
        """MFA's CMVN leaves the variances alone."""
        return self._value("features.uses_cmvn", True)

    def splice_context(self, columns: int) -> tuple[int, int]:
        """For an lda.mat. Version 3 splices three frames to each side, whatever it states."""
        left, right = (self._value(f"features.splice_{s}_context", 3) for s in ("left", "right"))
        statics = self._value("features.num_coefficients", 13)
        return (left, right) if columns - (left + 1 + right) * statics in (0, 1) else (3, 3)

    @property
    def silence_phone(self) -> str:
        return self._value("optional_silence_phone", "sil")

    @property
    def spoken_noise_phone(self) -> str:
        return self._value("oov_phone", "spn")

    @property
    def pauses(self) -> PauseProbabilities:
        """MFA ignores a final correction above 1, and both where the first is missing."""
        finals = [
            self._value(f"final_{kind}_correction", 0.0) for kind in ("silence", "non_silence")
        ]
        return PauseProbabilities(
            self._value("silence_probability", 0.5),
            self._value("initial_silence_probability", 0.5),
            *(min(final, 1.0) if all(finals) else 1.0 for final in finals),
        )

    def phone_numbers(self) -> dict[str, int]:
        """For a model without a phones.txt: silences and then speech, each in sorted order."""
        mapping = self._fields.get("phone_mapping")
        if mapping and isinstance(mapping, dict):
            if not all(isinstance(n, (int, str)) and str(n).isdecimal() for n in mapping.values()):
                raise InputError(self.path, "its phone_mapping does not hold numbers", _REMEDY)
            return {phone: int(number) for phone, number in mapping.items()}
        listed = self._fields.get("phones")
        if not (isinstance(listed, (list, dict)) and all(isinstance(p, str) for p in listed)):
            raise InputError(self.path, "lists no phones, and there is no phones.txt", _REMEDY)
        other = "sp" if self.path.suffix == ".yaml" else self._value("other_noise_phone", "")
        silences = sorted({self.silence_phone, self.spoken_noise_phone, other} - {""})
        speech = sorted(set(listed) - set(silences))
        if self._is_position_dependent():
            silences = [phone + tag for phone in silences for tag in ("", *POSITIONS)]
            speech = [phone + tag for phone in speech for tag in POSITIONS]
        return {phone: number for number, phone in enumerate(["<eps>", *silences, *speech])}

    def _is_position_dependent(self) -> bool:
        default = "dictionaries" not in self._fields or self._value("version", "") < "2.0"
        general = self._value("position_dependent_phones", default)
        return self._value("dictionaries.position_dependent_phones", general)


def _parse(path: Path) -> dict[str, Any]:
    import yaml  # slow to import, and only old models need it

    if len(data := read_bytes(path)) > _MAX_BYTES:
        raise InputError(path, f"is larger than {_MAX_BYTES >> 20} MiB", _REMEDY)
    source = text.decode(data).lstrip("\ufeff")
    try:
        # The base loader builds no objects, and leaves phones such as `on` and `no` as text.
        is_json = path.suffix == ".json"
        fields = json.loads(source) if is_json else yaml.load(source, yaml.BaseLoader)
    except (ValueError, yaml.YAMLError, RecursionError) as error:
        raise InputError(path, f"is not valid {path.suffix[1:].upper()}", _REMEDY) from error
    return fields if isinstance(fields, dict) else {}
