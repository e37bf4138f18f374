"""What a data directory and a model directory say, and what is said back."""

import logging
import shutil

import numpy as np
import pytest

from kaldijud.base.progress import counting
from kaldijud.enhancement.clean_gmm import feature_options
from kaldijud.formats.data.data_dir import DataDir
from kaldijud.formats.data.feature_batches import read_batches
from kaldijud.formats.files import text
from kaldijud.formats.model.model_dir import load_model
from kaldijud.jobs.report.decode_dir import read_scores
from kaldijud.search.word_errors import WordErrors
from support import DEMO, MFCC_CONFIG, clean_data_dir, model

WHOLE = {
    "wav.scp": "a a.wav\nb b.wav\n",
    "text": "a ONE TWO\nb SIX\n",
    "utt2spk": "a s\nb s\n",
    "spk2utt": "s a b\n",
}
CONFIG = MFCC_CONFIG.read_text()
FAKE = "[\n" + "0 " * 13 + "1\n" + "1 " * 13 + "0 ]\n"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.WARNING)


def put(directory, files):
    for name, content in files.items():
        if content is not None:
            (directory / name).parent.mkdir(parents=True, exist_ok=True)
            (directory / name).write_text(content)
    return directory


@pytest.fixture
def data(tmp_path):
    return clean_data_dir(tmp_path / "data", "test")


@pytest.fixture
def gmm(tmp_path):
    return shutil.copytree(DEMO / "exp/gmm", tmp_path / "gmm")


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({}, None),
        ({"segments": "a a 0 1\nb b 0 1\n"}, None),
        ({"wav.scp": "a a.wav\n"}, "wav.scp lacks 1 of 2 utterances, such as b."),
        ({"text": ""}, "text lacks 2 of 2 utterances, such as a, b."),
        ({"utt2spk": "b s\n"}, "utt2spk lacks 1 of 2 utterances, such as a."),
        ({"spk2utt": "s a\n"}, "spk2utt lacks 1 of 2 utterances, such as b."),
        ({"spk2utt": "s a b a\n"}, "spk2utt repeats 1 of its utterances, such as a."),
        ({"spk2utt": "s a\nt b\n"}, "on the speaker of 1 of the utterances, such as b."),
        ({"spk2utt": "\0"}, "spk2utt cannot be read"),
        ({"feats.scp": "a x.ark:1\n"}, "feats.scp lacks 1 of 2 utterances, such as b."),
        ({"segments": "a a 0 1\nb a 1 2\n"}, "segments lacks 1 of 2 recordings, such as b."),
        (
            {"feats.scp": "a x.ark:1\nb x.ark:2\n", "segments": "a a 0 1\nb gone 0 1\n"},
            "wav.scp lacks 1 of 3 recordings, such as gone.",
        ),
    ],
)
def test_disagreements_get_one_warning(tmp_path, caplog, monkeypatch, changes, said):
    monkeypatch.setattr(DataDir, "load", lambda *_: ([], []))
    DataDir(put(tmp_path, WHOLE | changes), model("gmm").front_end)
    assert [said in message for message in caplog.messages] == ([True] if said else [])


def test_spk2utt_serves_without_utt2spk(tmp_path):
    data = DataDir(put(tmp_path, WHOLE | {"utt2spk": None}), model("gmm").front_end)
    assert data.speakers == {"s": ["a", "b"]}


def test_a_reference_with_no_hypothesis_is_deleted(tmp_path):
    data = DataDir(put(tmp_path, WHOLE | {"wav.scp": "b b.wav\n"}), model("gmm").front_end)
    errors = WordErrors.count(data.transcripts(), {"b": ["SIX"]})
    assert (errors.words, errors.deletions, errors.errors, errors.absent) == (3, 2, 2, 1)


def test_the_config_that_made_the_features_comes_first(tmp_path, data, gmm, caplog):
    put(data, {"conf/mfcc.conf": f"{CONFIG}\n--cepstral-lifter=10\n"})
    part = put(data / "split2/1", {"feats.scp": ""})
    for directory in (data, part):
        assert load_model(gmm, data_dir=directory).front_end.cepstra.cepstral_lifter == 10
        assert feature_options(None, None, data_dir=directory)[0].cepstral_lifter == 10
    assert not caplog.messages
    put(tmp_path, {"conf/mfcc.conf": CONFIG})
    assert load_model(gmm, data_dir=data).front_end.cepstra.cepstral_lifter == 10
    assert "--cepstral-lifter=22.0 in place of 10.0" in caplog.text
    (data / "feats.scp").unlink()
    assert load_model(gmm, data_dir=data).front_end.cepstra.cepstral_lifter == 22


@pytest.mark.parametrize(("bins", "is_filterbank"), [(13, True), (23, False)])
def test_of_two_configs_the_one_that_fits_serves(data, bins, is_filterbank):
    ceps = 12 if is_filterbank else 13
    put(data, {"conf/fbank.conf": f"--num-mel-bins={bins}", "conf/mfcc.conf": f"--num-ceps={ceps}"})
    assert feature_options(None, None, data_dir=data)[0].is_filterbank == is_filterbank


@pytest.mark.parametrize(
    ("name", "content", "is_said"),
    [
        ("conf/mfcc.conf", f"{CONFIG}\n--dither=0.5", False),
        ("conf/mfcc.conf", f"{CONFIG}\n--num-mel-bins=30", True),
        ("conf/mfcc.conf", "--subtract-mean=true", True),
        ("conf/fbank.conf", "", True),
        ("conf/plp.conf", "", True),
        ("conf/pitch.conf", "", True),
        ("frame_shift", "0.01", False),
        ("frame_shift", "0.03", True),
        ("spk2warp", "s 0.9", False),
    ],
)
def test_what_is_not_honoured_is_named(data, caplog, name, content, is_said):
    DataDir(put(data, {name: content}), model("gmm").front_end)
    assert (f"{name} is not honoured" in caplog.text) == is_said


def test_audio_is_not_warped(tmp_path, caplog):
    DataDir(put(tmp_path, WHOLE | {"spk2warp": "s 0.9"}), model("gmm").front_end)
    assert "spk2warp is not honoured" in caplog.text


@pytest.mark.parametrize("name", ["final.fmpe", "final.lvtln"])
def test_files_beside_the_model_are_named(gmm, caplog, name):
    load_model(gmm, mfcc_config=MFCC_CONFIG)
    shutil.copy(gmm / "final.mdl", gmm / name)
    load_model(gmm, mfcc_config=MFCC_CONFIG)
    assert [name in message for message in caplog.messages] == [True]


def test_pitch_is_what_the_model_has_beyond_the_cepstra(data, gmm):
    put(data, {"conf/pitch.conf": "", "conf/mfcc.conf": "--num-ceps=10"})
    cepstra = load_model(gmm, data_dir=data).front_end.cepstra
    assert (cepstra.num_ceps, cepstra.num_pitch) == (10, 3)


def test_fake_statistics_turn_cmvn_off_for_a_model_trained_so(data, gmm, caplog):
    put(gmm, {"cmvn_opts": "--norm-vars=true"})
    put(data, {"fake": FAKE, "cmvn.scp": f"s {data}/fake\n"})
    front_end = load_model(gmm, mfcc_config=MFCC_CONFIG, data_dir=data).front_end
    statics = np.arange(65.0).reshape(5, 13)
    assert np.array_equal(front_end.features(statics), model("gmm").front_end.features(statics))
    assert not front_end.norm_vars
    assert not caplog.messages
    # Without the data, nothing proves it.
    normalising = load_model(gmm, mfcc_config=MFCC_CONFIG).front_end
    assert normalising.norm_vars
    assert "far from zero" in caplog.text
    DataDir(data, normalising)
    assert "cmvn.scp holds fake statistics" in caplog.text


def test_a_table_of_speakers_that_lacks_utterances(data, caplog):
    first, *others = text.read_keyed(data / "feats.scp")
    speakers = dict.fromkeys(others, "s")
    with counting("features", None) as tally:
        batches = read_batches(f"scp:{data}/feats.scp", model("gmm").front_end, speakers, tally)
        tally.succeed(sum(map(len, batches)))
    assert f"lacks 1 of its utterances, such as {first}." in caplog.text


def test_word_numbers_are_read_with_the_decodes_own_graph(tmp_path):
    files = {f"graph{name}/words.txt": f"w{name} 1" for name in ("", "_bg", "_tg", "_tg_big")}
    files["decode_tg_test/wer_10"] = "%WER 0.00 [ 0 / 1, 0 ins, 0 del, 0 sub ]"
    put(tmp_path, files | {"decode_tg_test/scoring/10.tra": "a 1"})
    assert read_scores(tmp_path / "decode_tg_test").hypotheses == {"a": ["w_tg"]}
