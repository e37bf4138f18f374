"""python -m benchmarks.mfa_models CLONE: checks the configurations of MFA's published models.

CLONE is a clone of MontrealCorpusTools/mfa-models, which has each model's card, training config
and rules, but not the model. So each is stood in for by a small GMM, with the metadata that
its version of MFA writes and a transform of the size that its features imply.
"""

import json
import shutil
import tempfile
from pathlib import Path
from typing import Any

import click
import numpy as np
import yaml

from kaldijud import DEMO_DIR, InputError, load_model
from kaldijud.features.audio import compute_features
from kaldijud.formats.files import writer

_RATE, _SPLICED_FRAMES, _DIMENSION = 16000, 7, 39
_STAND_IN = Path(__file__).parents[1] / "tests/data/sat_deltas"


def _write_stand_in(card: dict[str, Any], clone: Path, folder: Path) -> None:
    language, uses_pitch = card["language"].lower(), "pitch" in card["features"]
    features = {"type": "mfcc", "use_pitch": uses_pitch, "snip_edges": True, "max_f0": 500}
    meta = {"version": card["version"], "architecture": card["architecture"], "features": features}
    pitch_count = 3 * uses_pitch  # Version 2.0 takes the defaults of Kaldi's tool.
    if card["version"] >= "3":
        config = yaml.safe_load((clone / f"config/acoustic/{language}.yaml").read_bytes())
        features |= {"snip_edges": False, "max_f0": 800, "use_voicing": config["use_voicing"]}
        meta["language"] = language
        pitch_count = uses_pitch * (1 + config["use_voicing"])
        name = card["name"].replace("_us_", "_")
        if (rules := clone / f"config/acoustic/rules/{name}.yaml").exists():
            shutil.copy(rules, folder / "rules.yaml")
    for path in (
        _STAND_IN / "final.mdl",
        _STAND_IN / "final.alimdl",
        DEMO_DIR / "exp/gmm/phones.txt",
    ):
        shutil.copy(path, folder)
    matrix = np.eye(_DIMENSION, _SPLICED_FRAMES * (13 + pitch_count), dtype=np.float32)
    (folder / "lda.mat").write_bytes(b"\0B" + writer.array(matrix))
    (folder / "meta.json").write_text(json.dumps(meta))


def _describe(folder: Path) -> str:
    """Loads the model, makes its features from audio, and says what it needed."""
    model, samples = load_model(folder), np.random.default_rng(0).normal(0, 1000, _RATE)
    cepstra, language = model.front_end.cepstra, model.language
    if not np.isfinite(
        model.front_end.features(compute_features([samples], _RATE, cepstra, ""))
    ).all():
        raise InputError(folder, "its features are not finite", "Report it")
    needs = [
        *(cepstra.pitch.names if cepstra.pitch else ()),
        language.tokeniser and f"tokeniser {language.tokeniser}",
        f"{len(language.rules)} rules" if language.rules else "",
    ]
    return ", ".join(["served", *filter(None, needs)])


@click.command()
@click.argument("clone", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(clone: Path) -> None:
    """Print whether the newest version of each acoustic model is served."""
    newest = {path.parents[1]: path for path in sorted(clone.glob("acoustic/*/*/*/meta.json"))}
    served = 0
    for path in newest.values():
        card = json.loads(path.read_bytes())
        with tempfile.TemporaryDirectory() as scratch:
            _write_stand_in(card, clone, Path(scratch))
            try:
                verdict, served = _describe(Path(scratch)), served + 1
            except InputError as error:
                verdict = f"NOT SERVED: {error.cause}"
        print(f"{card['name']:<22}{card['version']:<8}{verdict}")
    print(f"{served} of {len(newest)} are served")


if __name__ == "__main__":
    main()
