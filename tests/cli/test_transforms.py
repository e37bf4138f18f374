"""Speakers' transforms, in and out of the commands."""

import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import support
from kaldijud.formats.files.tables import write_archive

SAT = support.DATA / "sat"
IDENTITY = np.eye(40, 41, dtype=np.float32)
needs_fmllr = support.needs_kaldi("gmm-decode-faster", "gmm-est-fmllr-gpost", "gmm-compute-likes")
FEATURES = (
    "ark:compute-cmvn-stats --spk2utt=ark:spk2utt scp:data/feats.scp ark:- |"
    " apply-cmvn --utt2spk=ark:data/utt2spk ark:- scp:data/feats.scp ark:- |"
    " splice-feats --left-context=3 --right-context=3 ark:- ark:- |"
    f" transform-feats {SAT}/final.mat ark:- ark:- |"
)


def write_data(heard):
    support.write_data_dir(Path("data"), heard, transcripts={})
    Path("spk2utt").write_text(" ".join([heard[0].speaker, *(u.key for u in heard)]) + "\n")


def likes(kaldijud, *options):
    """The scores and the transforms."""
    options = [f"--graph={SAT}/graph", "--utt2spk=data/utt2spk", *options]
    kaldijud(
        "compute-likes",
        *options,
        "--write-transforms=ark:out",
        SAT,
        "scp:data/feats.scp",
        "ark:likes",
    )
    return np.concatenate([*support.matrices("likes").values()]), support.matrices("out")


def given(transform):
    with write_archive("given") as write:
        write("john093", transform)
    return "--transforms=ark:given"


def kaldis_transform():
    """As the first pass of steps/decode_fmllr.sh."""
    command = (
        f"gmm-decode-faster {SAT}/final.alimdl {SAT}/graph/HCLG.fst '{FEATURES}' ark:words ark:- |"
        f" ali-to-post ark:- ark:- | weight-silence-post 0 1 {SAT}/final.mdl ark:- ark:- |"
        f" gmm-post-to-gpost {SAT}/final.alimdl '{FEATURES}' ark:- ark:- | gmm-est-fmllr-gpost"
        f" --spk2utt=ark:spk2utt {SAT}/final.mdl '{FEATURES}' ark:- ark:kaldis"
    )
    subprocess.run(command, shell=True, check=True, capture_output=True)
    return support.matrices("kaldis")["john093"]


def kaldis_scores(table):
    command = (
        f"transform-feats --utt2spk=ark:data/utt2spk ark:{table} '{FEATURES}' ark:- |"
        f" gmm-compute-likes {SAT}/final.mdl ark:- ark:scores"
    )
    subprocess.run(command, shell=True, check=True, capture_output=True)
    return np.concatenate([*support.matrices("scores").values()])


def test_each_speaker_has_one_entry_in_kaldis_order(kaldijud):
    """`b` comes in two runs, `a` has too little speech, and `c` has none."""
    heard = support.utterances(10)
    silent = replace(heard[0], key="quiet", statics=np.tile(heard[0].statics[:1], (80, 1)))
    brief = replace(heard[20], statics=heard[20].statics[:90])
    runs = [("b", heard[:5]), ("c", [silent]), ("a", [brief]), ("b", heard[5:10])]
    write_data([replace(u, speaker=speaker) for speaker, run in runs for u in run])
    transforms = likes(kaldijud)[1]
    assert list(transforms) == ["a", "b", "c"]
    assert np.array_equal(transforms["a"], IDENTITY) and np.array_equal(transforms["c"], IDENTITY)
    parts = []
    for run in heard[:5], heard[5:10]:
        write_data(run)
        parts.append(likes(kaldijud)[1]["john093"])
    assert np.abs(parts[0] - parts[1]).max() > 0.1
    frames = [sum(len(u.statics) for u in run) for run in (heard[:5], heard[5:10])]
    np.testing.assert_allclose(transforms["b"], np.average(parts, 0, frames), atol=0.03)


def test_a_good_start_is_kept_for_a_short_utterance_and_a_bad_one_is_dropped(kaldijud):
    write_data(support.utterances(None)[:10])
    good = likes(kaldijud)[1]["john093"]
    write_data(support.utterances(None)[:1])
    alone, own = likes(kaldijud)
    scores, transforms = likes(kaldijud, given(good))
    assert np.array_equal(
        transforms["john093"][:, :-1], good[:, :-1]
    )  # The channel moves the rest.
    assert not np.allclose(scores, alone)

    # Shrinking the features raises every score, until the determinant is counted.
    for bad in 0.3 * good, good[::-1], -IDENTITY[:, :-1], IDENTITY:
        scores, transforms = likes(kaldijud, given(bad))
        assert np.array_equal(scores, alone)
        assert np.array_equal(transforms["john093"], own["john093"])


@needs_fmllr
def test_on_clean_speech_a_given_transform_means_what_it_does_to_kaldi(kaldijud):
    write_data(support.utterances(None)[:10])
    start = given(kaldis_transform())
    expected = kaldis_scores("given")
    kaldijud("decode", "--method=none", start, SAT / "graph", "data", "decode")
    subprocess.run(
        "compute-cmvn-stats --spk2utt=ark:spk2utt scp:data/feats.scp ark:cmvn",
        shell=True,
        check=True,
    )
    plain = likes(kaldijud, start, "--method=none", "--cmvn=ark:cmvn")[0]
    np.testing.assert_allclose(plain, expected, rtol=1e-3, atol=0.02)

    ours = likes(kaldijud, start, "--no-cmllr")[0]
    best = np.arange(len(expected)), expected.argmax(axis=1)
    assert np.median(np.abs(ours[best] - expected[best])) < 1


@needs_fmllr
def test_on_clean_speech_a_written_transform_gains_most_of_what_kaldis_does(kaldijud):
    """It has a prior, and Kaldi's has none."""
    write_data(support.utterances(None)[:10])

    def fit(transform):
        given(transform)
        scores = kaldis_scores("given")[is_speech]
        return scores.max(axis=1).mean() + np.linalg.slogdet(transform[:, :-1])[1]

    scores, transforms = likes(kaldijud)
    is_speech = ~np.isin(scores.argmax(axis=1), support.model("sat").transitions.silence_pdfs)
    ours, kaldis, none = map(fit, (transforms["john093"], kaldis_transform(), IDENTITY))
    assert ours - none > 0.75 * (kaldis - none) > 1


@needs_fmllr
def test_a_transform_that_was_fitted_to_the_noise_does_no_harm(kaldijud):
    write_data(support.utterances(5)[:10])
    start = given(kaldis_transform())
    assert np.array_equal(likes(kaldijud, start)[0], likes(kaldijud)[0])


@pytest.mark.parametrize(
    ("transform", "message"),
    [
        (np.eye(39, 40), "the transform is 39 by 40"),
        (np.ones((40, 41)), "the transform is singular"),
        (IDENTITY * np.nan, "the transform is singular, or holds NaN"),
    ],
)
def test_an_impossible_transform_is_named(kaldijud, transform, message):
    write_data(support.utterances(5)[:1])
    start = given(transform)
    kaldijud("decode", start, SAT / "graph", "data", "out", fails=f"given (at john093): {message}")


def test_a_speaker_who_is_not_in_the_table_starts_with_none(kaldijud):
    write_data(support.utterances(5)[-2:])
    options = [given(2 * IDENTITY), "--utt2spk=data/utt2spk"]
    log = kaldijud("estimate-noise", *options, SAT, "scp:data/feats.scp", "ark:noise").stderr
    assert log.count("ljspeech107 has no transform in given") == 1
    assert len(support.matrices("noise")) == 2
