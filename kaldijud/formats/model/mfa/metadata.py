"""An MFA model's meta.json or meta.yaml, with the meanings that MFA 3.4 gives its fields."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from kaldijud.base.errors import InputError
from kaldijud.formats.model.mfa.fields import REMEDY, Fields
from kaldijud.models.lexicon import PauseProbabilities
from kaldijud.models.phone_set import POSITIONS

FILES = ("meta.json", "meta.yaml")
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
        self.path, self.fields = path, Fields.read(path)
        features = self.fields.get("features")
        if not isinstance(features, dict) and features != "mfcc+deltas":  # as version 1 has it
            raise InputError(path, "does not describe an acoustic model's features", REMEDY)
        self._refuse_unserved()

    def _refuse_unserved(self) -> None:
        served = {
            "architecture": "gmm-hmm",
            "features.type": "mfcc",
            "features.feature_type": "mfcc",
        }
        for name, wanted in served.items():
            if (found := self.fields.value(name, wanted)) != wanted:
                cause = f"its {name} is {found[:30]!a}, and only {wanted} is supported"
                raise InputError(self.path, cause, "Use another model")

    def mfcc_options(self) -> dict[str, object]:
        """The options of compute-mfcc-feats. MFA resamples all audio, whatever the fields say."""
        is_version_1 = isinstance(self.fields.get("features"), str)
        snips = self.fields.value("features.snip_edges", is_version_1)
        return {"allow-downsample": True, "allow-upsample": True, "snip-edges": snips} | {
            option: self.fields.value(f"features.{name}", default)
            for name, (option, default) in _MFCC_OPTIONS.items()
        }

    def pitch_options(self, count: int) -> dict[str, object]:
        """The options of Kaldi's pitch tools, for a model that takes `count` pitch features."""
        value, shared = self.fields.value, self.mfcc_options()
        is_normalised = value("features.normalize_pitch", True)
        options = {name: shared[name] for name in ("frame-length", "frame-shift", "snip-edges")}
        return options | {
            "min-f0": value("features.min_f0", 50.0),
            "max-f0": value("features.max_f0", 800.0),
            "penalty-factor": value("features.penalty_factor", 0.1),
            "delta-pitch": value("features.delta_pitch", 0.005),
            # MFA's random draws cannot be repeated, and other ones would only move away from them.
            "delta-pitch-noise-stddev": 0,
            "add-pov-feature": self._uses_voicing,
            "add-normalized-log-pitch": is_normalised,
            "add-raw-log-pitch": not is_normalised,
            "add-delta-pitch": count > 1 + self._uses_voicing,
        }

    @property
    def uses_pitch(self) -> bool:
        return any(self.fields.value(f"features.{name}", False) for name in ("use_pitch", "pitch"))

    @property
    def _uses_voicing(self) -> bool:
        return self.fields.value("features.use_voicing", True)

    @property
    def num_cepstra(self) -> int:
        return self.fields.value("features.num_coefficients", 13)

    def pitch_counts(self) -> list[int]:
        """How many pitch features the model may take.

        MFA does not record `use_delta_pitch`, so as a rule only the model's size can tell.
        """
        if not self.uses_pitch:
            return [0]
        name = "features.use_delta_pitch"
        deltas = {self.fields.value(name, False), self.fields.value(name, True)}
        return [1 + self._uses_voicing + delta for delta in sorted(deltas)]

    def splice_contexts(self) -> list[tuple[int, int]]:
        """The contexts that an lda.mat may have. Version 3 splices three, whatever it states."""
        left, right = (f"features.splice_{side}_context" for side in ("left", "right"))
        return [(self.fields.value(left, 3), self.fields.value(right, 3)), (3, 3)]

    def cmvn_options(self, pitch_count: int) -> dict[str, object]:
        """The options of apply-cmvn, as in training. The variances are never normalised.

        Version 2.1, the first to state `use_voicing`, began to append the pitch after CMVN.
        """
        options: dict[str, object] = {"norm-means": self.fields.value("features.uses_cmvn", True)}
        if pitch_count and self.fields.get("features.use_voicing") is not None:
            columns = range(self.num_cepstra, self.num_cepstra + pitch_count)
            options["skip-dims"] = ":".join(map(str, columns))
        return options

    @property
    def silence_phone(self) -> str:
        return self.fields.value("optional_silence_phone", "sil")

    @property
    def spoken_noise_phone(self) -> str:
        return self.fields.value("oov_phone", "spn")

    @property
    def pauses(self) -> PauseProbabilities:
        """MFA ignores a final correction above 1, and both where the first is missing."""
        finals = [
            self.fields.value(f"final_{kind}_correction", 0.0)
            for kind in ("silence", "non_silence")
        ]
        return PauseProbabilities(
            self.fields.value("silence_probability", 0.5),
            self.fields.value("initial_silence_probability", 0.5),
            *(min(final, 1.0) if all(finals) else 1.0 for final in finals),
        )

    def phone_numbers(self) -> dict[str, int]:
        """Numbers the phones where there is no phones.txt: silences, then speech, each sorted."""
        mapping = self.fields.get("phone_mapping")
        if mapping and isinstance(mapping, dict):
            if not all(isinstance(n, (int, str)) and str(n).isdecimal() for n in mapping.values()):
                raise InputError(self.path, "its phone_mapping does not hold numbers", REMEDY)
            return {phone: int(number) for phone, number in mapping.items()}
        listed = self.fields.get("phones")
        if not (isinstance(listed, (list, dict)) and all(isinstance(p, str) for p in listed)):
            raise InputError(self.path, "lists no phones, and there is no phones.txt", REMEDY)
        other = "sp" if self.path.suffix == ".yaml" else self.fields.value("other_noise_phone", "")
        silences = sorted({self.silence_phone, self.spoken_noise_phone, other} - {""})
        speech = sorted(set(listed) - set(silences))
        if self._is_position_dependent():
            silences = [phone + tag for phone in silences for tag in ("", *POSITIONS)]
            speech = [phone + tag for phone in speech for tag in POSITIONS]
        return {phone: number for number, phone in enumerate(["<eps>", *silences, *speech])}

    def _is_position_dependent(self) -> bool:
        default = not self.fields.get("dictionaries") or self.fields.value("version", "") < "2.0"
        general = self.fields.value("position_dependent_phones", default)
        return self.fields.value("dictionaries.position_dependent_phones", general)
