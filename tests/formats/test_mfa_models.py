"""An MFA model is the Kaldi directory that it amounts to, and a zip is not trusted."""

import json
import os
import shutil
import zipfile

import numpy as np
import pytest
import soundfile

import support
from kaldijud import InputError, load_model
from kaldijud.features.audio import compute_features
from kaldijud.formats.files import writer
from kaldijud.formats.model.locations import find_model
from kaldijud.formats.model.mfa import archive, metadata
from kaldijud.formats.model.phone_files import read_phone_set
from kaldijud.formats.model.tree_file import load_tree
from kaldijud.models.language import Language, PhonologicalRule

GMM = support.DEMO / "exp/gmm"
FEATURES = {"sample_frequency": 8000, "high_frequency": 0, "uses_cmvn": False}


def write_zip(path, features=FEATURES, files=(), **fields):
    members = {
        f"m/{name}": (GMM / name).read_bytes() for name in ("final.mdl", "tree", "phones.txt")
    }
    meta = {"version": "3.3.9", "features": features, "optional_silence_phone": "SIL"}
    members |= {"m/meta.json": json.dumps(meta | fields), **dict(files)}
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


def pitch_front_end(path, count, **features):
    matrix = np.eye(39, 7 * (13 + count), 3 * (13 + count), np.float32)  # the centre frame first
    files = {"m/lda.mat": b"\0B" + writer.array(matrix)}
    return load_model(write_zip(path, {"use_pitch": True, **features}, files)).front_end


def test_features_with_pitch_are_mfas_own(tmp_path):
    """The reference is kalpy 0.9's AcousticModel.generate_features, of the samples at 16 kHz."""
    front_end = pitch_front_end(tmp_path / "m.zip", 2, use_voicing=True, dither=0, snip_edges=False)
    samples = soundfile.read(support.DATA / "expected/noisy.wav", dtype="int16")[0]
    ours = front_end.features(compute_features([samples], 16000, front_end.cepstra, "utt"))
    errors = np.abs(ours[:, :15] - support.expected("noisy_mfa_pitch"))
    assert errors[:, :13].max() < 5e-3 and errors.max() < 0.05 and errors[:, 13:].mean() < 3e-3


@pytest.mark.parametrize(
    ("features", "names", "is_normalised"),
    [
        ({}, ("voicing", "normalised log pitch", "delta pitch"), True),  # as in version 2.0
        ({"use_voicing": True}, ("voicing", "normalised log pitch"), False),
        ({"use_voicing": False}, ("normalised log pitch", "delta pitch"), False),
        ({"use_voicing": False, "normalize_pitch": False}, ("log pitch",), False),
    ],
)
def test_the_models_size_tells_of_delta_pitch(tmp_path, features, names, is_normalised):
    front_end = pitch_front_end(tmp_path / "m.zip", len(names), max_f0=500, **features)
    assert (front_end.cepstra.pitch.names, front_end.cepstra.pitch.max_f0) == (names, 500)
    assert front_end.norm_pitch == is_normalised


def test_a_model_with_deltas_may_have_pitch(tmp_path):
    features = FEATURES | {"num_coefficients": 10, "use_pitch": True, "use_voicing": True}
    assert (
        len(load_model(write_zip(tmp_path / "m.zip", features)).front_end.cepstra.pitch.names) == 3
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
    assert meta.cmvn_options(0) == {"norm-means": True}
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


@pytest.mark.parametrize(
    ("fields", "name", "tokeniser"),
    [
        ({}, "", ""),
        ({"language": "unknown", "tokenization": "simple"}, "", ""),
        ({"language": "spanish"}, "spanish", ""),
        ({"language": "japanese"}, "japanese", "ja"),
        ({"language": "thai", "tokenization": "simple"}, "thai", ""),
        ({"language": "mandarin", "tokenization": "zh-CN"}, "mandarin", "zh"),
    ],
)
def test_the_language_and_its_tokeniser_are_read(tmp_path, fields, name, tokeniser):
    model = load_model(write_zip(tmp_path / "m.zip", **fields))
    assert model.language == Language(name, tokeniser)


RULES = """
rules:
- {segment: t, replacement: '', preceding_context: n, following_context: $, probability: 0.25}
dialects:
  uk:
  - {segment: '[tT]', replacement: no, probability: null}
"""
PARSED = (
    PhonologicalRule("t", "", "n", "$", "", 0.25),
    PhonologicalRule("[tT]", "no", dialect="uk"),
)


def test_a_zips_rules_are_read(tmp_path):
    model = load_model(write_zip(tmp_path / "m.zip", files={"m/rules.yaml": RULES}))
    assert model.language.rules == PARSED


@pytest.fixture
def folder(tmp_path):
    """A model as MFA 3.4 lays it out."""
    zipped = write_zip(tmp_path / "m.zip", version="3.4.0", dictionaries={"default": "us"})
    zipfile.ZipFile(zipped).extractall(home := tmp_path / "digits")
    (home / "m").rename(home / "acoustic")
    files = {"dictionary/rules.yaml": RULES, "g2p/us/meta.json": "{}", "README.md": ""}
    for name, content in (files | {"dictionary/uk.dict": "", "dictionary/us.dict": ""}).items():
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_text(content)
    return home


@pytest.mark.parametrize("part", ["", "acoustic", "acoustic/final.mdl"])
def test_a_folder_of_version_3_4_has_its_dictionary_and_rules(folder, part):
    expected = Language("", "", PARSED, folder / "dictionary/us.dict", folder / "g2p/us")
    assert load_model(folder / part).language == expected


def test_a_folder_of_version_3_4_may_be_zipped(folder):
    assert load_model(shutil.make_archive(folder, "zip", folder)).language.rules == PARSED


@pytest.mark.parametrize("name", ["final.mdl", "meta.json", "lda.mat", "final.alimdl"])
def test_a_folder_whose_links_are_broken_is_refused(folder, name):
    (folder / "acoustic" / name).unlink(missing_ok=True)
    (folder / "acoustic" / name).symlink_to("../../blobs/0a1b")
    with pytest.raises(InputError, match=f"{name}: is a link to ../../blobs/0a1b"):
        load_model(folder)


@pytest.mark.parametrize("name", ["m.zip", "digits", "digits/acoustic"])
def test_a_model_is_not_taken_for_a_graph(folder, name):
    with pytest.raises(InputError, match="Aligner, which holds no graph"):
        find_model(folder.parent / name)


def test_another_command_takes_a_zip(tmp_path):
    features = FEATURES | {"num_coefficients": 11, "use_pitch": True, "use_voicing": True}
    said = support.run("info", write_zip(tmp_path / "m.zip", features, language="thai")).stdout
    assert "397 Gaussians" in said and "thai, with the tokeniser th" in said
    assert "voicing, normalised log pitch; from 50 to 800 Hz" in said


@pytest.mark.parametrize(
    "features, files, cause",
    [
        (FEATURES | {"use_pitch": True}, {}, "13 cepstra and 2 or 3 of pitch"),
        (FEATURES | {"type": "plp"}, {}, "only mfcc"),
        (FEATURES | {"frame_shift": "soon"}, {}, "frame_shift"),
        (FEATURES, {"m/meta.json": "{"}, "not valid JSON"),
        (FEATURES, {"m/meta.json": None}, "no meta.json"),
        (FEATURES, {"m/final.mdl": None}, "no files named final.mdl"),
        (FEATURES, {"m/rules.yaml": "rules: 3"}, "lists of phonological rules"),
        (FEATURES, {"m/rules.yaml": "rules: [3]"}, "no segment"),
        (FEATURES, {"m/rules.yaml": "rules: [{segment: '[a'}]"}, "not a regular expression"),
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
