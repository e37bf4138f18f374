"""MFCCs with pitch appended, on models that Kaldi retrains from the demo's GMM."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from kaldialign import edit_distance

import kaldijud as api
import support
from kaldijud.formats.model.model_dir import read_model_file
from kaldijud.jobs import demo

pytestmark = support.needs_kaldi("compute-kaldi-pitch-feats", "gmm-acc-stats-twofeats", "est-lda")

# Each model keeps the demo's tree, and so its graph.
TRAINING = r"""
set -eo pipefail
for set in clean noisy; do
  pitch="compute-kaldi-pitch-feats --config=conf/pitch.conf scp:$set/wav.scp ark:- |"
  pitch+=" process-kaldi-pitch-feats ark:- ark:- |"
  compute-mfcc-feats --config=conf/mfcc.conf scp:$set/wav.scp ark:$set/mfcc
  paste-feats --length-tolerance=2 ark:$set/mfcc "ark:$pitch" \
    ark,scp:$PWD/$set/feats.ark,$set/feats.scp
done
compute-cmvn-stats --spk2utt=ark:clean/spk2utt scp:clean/feats.scp ark:- |
  apply-cmvn --utt2spk=ark:clean/utt2spk ark:- scp:clean/feats.scp ark:statics
select-feats 0-12 scp:clean/feats.scp ark:- | add-deltas ark:- ark:old
gmm-decode-faster gmm/final.mdl gmm/graph/HCLG.fst ark:old ark:/dev/null ark:- |
  ali-to-post ark:- ark:post
retrain() { # MODEL ITS_FEATURES NEW_FEATURES NEW_MODEL [OPTION]
  gmm-acc-stats-twofeats $1 ark:$2 ark:$3 ark:post - | gmm-est $5 $1 - $4
}
for name in deltas lda sat; do mkdir $name && cp -r gmm/graph $name; done
add-deltas ark:statics ark:with_deltas
retrain gmm/final.mdl old with_deltas deltas/final.mdl --mix-down=120

echo --left-context=2 --right-context=2 | tee lda/splice_opts >sat/splice_opts
splice-feats $(cat lda/splice_opts) ark:statics ark:spliced
acc-lda gmm/final.mdl ark:spliced ark:post lda.acc
est-lda --dim=30 lda/final.mat lda.acc && cp lda/final.mat sat
transform-feats lda/final.mat ark:spliced ark:projected
retrain deltas/final.mdl with_deltas projected lda/final.mdl

gmm-est-fmllr --spk2utt=ark:clean/spk2utt lda/final.mdl ark:projected ark:post ark:- |
  transform-feats --utt2spk=ark:clean/utt2spk ark:- ark:projected ark:adapted
retrain lda/final.mdl projected adapted sat/final.mdl
retrain sat/final.mdl adapted projected sat/final.alimdl --remove-low-count-gaussians=false
"""


@pytest.fixture(scope="module")
def recipe(tmp_path_factory):
    root, random = tmp_path_factory.mktemp("pitch"), np.random.default_rng(0)
    shutil.copytree(support.DEMO / "conf", root / "conf")
    shutil.copytree(support.model_dir("gmm"), root / "gmm")
    (root / "conf/pitch.conf").write_text("--sample-frequency=8000\n")
    for name, heard in ("clean", support.utterances()), ("noisy", support.utterances()[:8]):
        data = support.write_data_dir(root / name, heard)
        shutil.copytree(root / "conf", data / "conf")
        for utterance in heard:
            samples, rate = soundfile.read(support.DEMO / f"audio/{utterance.key}.flac")
            if name == "noisy":
                samples = demo.add_coloured_noise(samples, 5, random).clip(-1, 1)
            soundfile.write(data / f"{utterance.key}.wav", samples, rate, "PCM_16")
        (data / "wav.scp").write_text("".join(f"{u.key} {data}/{u.key}.wav\n" for u in heard))
        speakers = sorted({u.speaker for u in heard})
        lines = [" ".join([s, *(u.key for u in heard if u.speaker == s)]) for s in speakers]
        (data / "spk2utt").write_text("\n".join(lines) + "\n")
    result = subprocess.run(["bash", "-c", TRAINING], cwd=root, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return root


@pytest.mark.parametrize(
    ("name", "options", "most"),
    [
        ("deltas", [], 10),
        ("lda", [], 10),
        ("sat", [], 10),
        ("sat", ["--method=enhance"], 35),
        ("deltas", ["--method=evts"], 25),
        ("deltas", ["--method=jud", "--noise-init=edges"], 35),
    ],
)
def test_the_cepstra_are_compensated(kaldijud, recipe, name, options, most):
    def error_rate(*options):
        outcome = kaldijud("decode", *options, recipe / name / "graph", recipe / "noisy", "out")
        assert "3 of pitch" in outcome.stderr and "not honoured" not in outcome.stderr
        return float(outcome.stdout.split()[1])

    assert error_rate("--method=none") > 50
    assert error_rate(*options) < most


def test_the_pitch_is_passed_through(kaldijud, recipe):
    kaldijud(
        "compensate-model", f"--feats=scp:{recipe}/noisy/feats.scp", recipe / "deltas", "out.mdl"
    )
    clean, noisy = (
        read_model_file(f)[1].gaussians for f in (recipe / "deltas/final.mdl", "out.mdl")
    )
    is_pitch = np.arange(48) % 16 >= 13
    np.testing.assert_allclose(
        noisy.variances[:, is_pitch], clean.variances[:, is_pitch], rtol=1e-3
    )
    moves = np.ptp(noisy.means - clean.means, axis=0)  # The channel moves all alike.
    assert moves[is_pitch].max() < 1e-3 < moves[~is_pitch].min()


@pytest.mark.parametrize("method", ["none", "lifted"])
def test_audio_is_recognised_as_kaldis_features_are(kaldijud, recipe, method):
    data = recipe / ("clean" if method == "none" else "noisy")
    shutil.copytree(data, "audio", ignore=shutil.ignore_patterns("feats.*"))
    of_audio, of_features = (
        kaldijud("decode", f"--method={method}", recipe / "sat/graph", given, out).stdout.split()[1]
        for given, out in (("audio", "one"), (data, "other"))
    )
    assert float(of_audio) < min(float(of_features) + 3, 10)


def test_a_stream_gives_words_before_it_is_finished(recipe):
    model = api.load_model(recipe / "sat", mfcc_config=recipe / "conf/mfcc.conf")
    stream = api.Recogniser(model, recipe / "sat/graph").stream()
    keys = [f"john093-0{number}" for number in range(5)]
    samples = np.concatenate([soundfile.read(recipe / f"noisy/{key}.wav")[0] for key in keys])
    words = [word for key in keys for word in support.references()[key]]
    for chunk in np.array_split(samples, 100):
        stream.accept_samples(chunk, 8000)
    assert len(stream.words()) >= len(words) - 6 and stream.delay > 0.9
    assert edit_distance(words, stream.finish())["total"] <= 3


@pytest.mark.parametrize("name", ["deltas", "sat"])
def test_without_pitch_conf_the_error_names_it(kaldijud, recipe, name):
    kaldijud("info", Path(shutil.copytree(recipe / name, name)), fails="pitch.conf")
