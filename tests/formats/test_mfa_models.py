"""An MFA model is the Kaldi directory that it amounts to, and a zip is not trusted."""

import json
import os
import shutil
import zipfile

import numpy as np
import pytest

import support
from kaldijud import InputError, load_model
from kaldijud.formats.files import writer
from kaldijud.formats.model.mfa import archive, metadata
from kaldijud.formats.model.phone_files import read_phone_set
from kaldijud.formats.model.tree_file import load_tree

GMM = support.DEMO / "exp/gmm"
FEATURES = {"sample_frequency": 8000, "high_frequency": 0, "uses_cmvn": False}


def write_zip(path, features=FEATURES, files=()):
    members = {
        f"m/{name}": (GMM / name).read_bytes() for name in ("final.mdl", "tree", "phones.txt")
    }
    meta = {"version": "3.3.9", "features": features, "optional_silence_phone": "SIL"}
    members |= {"m/meta.json": json.dumps(meta), **dict(files)}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as zipped:
        for name, content in members.items():
            if content is not None:
                zipped.writestr(name, content)
    return path


@pytest.mark.parametrize("name", ["a model.zip", "unpacked", "unpacked/m", "unpacked/m/final.mdl"])
def test_a_zip_or_its_folder_makes_the_features_of_the_kaldi_directory(tmp_path, name):
    zipfile.ZipFile(write_zip(tmp_path / "a model.zip")).extractall(tmp_path / "unpacked")
    model, kaldi = load_model(tmp_path / name), support.model("gmm")
    statics = support.utterances(None)[0].statics
    assert np.array_equal(model.front_end.features(statics), kaldi.front_end.features(statics))
    assert np.array_equal(model.front_end.cepstra.mel_weights, kaldi.front_end.cepstra.mel_weights)
    assert np.array_equal(model.gmm.gaussians.means, kaldi.gmm.gaussians.means)
    assert load_tree(model).num_pdfs == 65


def test_lda_mat_means_splicing_whatever_the_fields_say(tmp_path):
    matrix = np.random.default_rng(0).standard_normal((39, 91)).astype(np.float32)
    features = FEATURES | {"uses_splices": False, "uses_deltas": True}
    files = {"m/lda.mat": b"\0B" + writer.array(matrix)}
    front_end = load_model(write_zip(tmp_path / "m.zip", features, files)).front_end
    statics = support.utterances(None)[0].statics
    assert front_end.features(statics)[10] == pytest.approx(
        matrix @ statics[7:14].ravel(), abs=0.01
    )


def test_a_speaker_adapted_zip_has_both_models(tmp_path):
    home = support.DATA / "sat_deltas"
    files = {f"m/{name}": (home / name).read_bytes() for name in ("final.mdl", "final.alimdl")}
    model = load_model(write_zip(tmp_path / "m.zip", FEATURES | {"uses_cmvn": True}, files))
    kaldi = load_model(home, mfcc_config=support.MFCC_CONFIG)
    assert np.array_equal(model.unadapted.gaussians.means, kaldi.unadapted.gaussians.means)
    assert np.array_equal(model.gmm.gaussians.means, kaldi.gmm.gaussians.means)


def test_version_1_numbers_its_phones_by_position_and_keeps_them_text(tmp_path):
    (tmp_path / "meta.yaml").write_text("features: mfcc+deltas\nphones: [on, a]\nversion: 1.0.0\n")
    meta = metadata.Metadata(tmp_path / "meta.yaml")
    names = list(meta.phone_numbers())
    assert names[:7] == ["<eps>", "sil", "sil_B", "sil_E", "sil_I", "sil_S", "sp"]
    assert names[11] == "spn"
    assert names[16:] == ["a_B", "a_E", "a_I", "a_S", "on_B", "on_E", "on_I", "on_S"]
    assert meta.normalises_means
    assert meta.mfcc_options()["high-freq"] == 7800
    assert meta.mfcc_options()["snip-edges"]


def test_align_takes_downloads_by_name_and_in_order(tmp_path):
    downloads, corpus = tmp_path / "pretrained_models", tmp_path / "corpus"
    for folder in (downloads / "acoustic", downloads / "dictionary", corpus):
        folder.mkdir(parents=True)
    model = write_zip(downloads / "acoustic/digits.zip")
    shutil.copy(support.DEMO / "lexicon.txt", downloads / "dictionary/digits.dict")
    shutil.copy(support.DEMO / "audio/john093-00.flac", corpus / "a.flac")
    (corpus / "a.lab").write_text(" ".join(words := support.references()["john093-00"]))
    environment = {**os.environ, "MFA_ROOT_DIR": str(tmp_path)}
    support.run("align", corpus, "digits", "digits", "out", cwd=tmp_path, env=environment)
    assert (tmp_path / "out/words.ctm").read_text().split()[4::5] == words
    assert "The order is" in support.error_of("align", corpus, model, "digits", "out", cwd=tmp_path)


def test_another_command_takes_a_zip(tmp_path):
    assert "397 Gaussians" in support.run("info", write_zip(tmp_path / "m.zip")).stdout


@pytest.mark.parametrize(
    "features, files, cause",
    [
        (FEATURES | {"use_pitch": True}, {}, "use_pitch"),
        (FEATURES | {"type": "plp"}, {}, "only mfcc"),
        (FEATURES | {"frame_shift": "soon"}, {}, "frame_shift"),
        (FEATURES, {"m/meta.json": "{"}, "not valid JSON"),
        (FEATURES, {"m/meta.json": None}, "no meta.json"),
        (FEATURES, {"m/final.mdl": None}, "no files named final.mdl"),
        (FEATURES, {"m/tree": None}, "no file named tree"),
        (FEATURES, {"m/tree": "ContextDependency 3"}, "tree is damaged"),
        (FEATURES, {"m/tree": (GMM / "../sgmm2/tree").read_bytes()}, "its tree has 113"),
        (FEATURES, {"m/phones.txt": "<eps> 0\nSIL 1\n"}, "not the 1 that are listed"),
        (FEATURES, {"../outside": ""}, "leaves its folder"),
        (FEATURES, {"m\\..\\..\\outside": ""}, "leaves its folder"),
        (FEATURES, {"/outside": ""}, "leaves its folder"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_zip_is_refused_by_name(tmp_path, features, files, cause):
    with pytest.raises(InputError, match=cause) as raised:
        model = load_model(write_zip(tmp_path / "m.zip", features, files))
        load_tree(model), read_phone_set(model)
    assert str(tmp_path / "m.zip") in raised.value.source


def test_a_zip_that_swells_or_is_cut_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "MAX_UNPACKED_BYTES", 1 << 20)
    with pytest.raises(InputError, match="the limit is 1 MiB"):
        load_model(write_zip(tmp_path / "large.zip", files={"m/padding": bytes(2 << 20)}))
    (tmp_path / "cut.zip").write_bytes(write_zip(tmp_path / "m.zip").read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        load_model(tmp_path / "cut.zip")
