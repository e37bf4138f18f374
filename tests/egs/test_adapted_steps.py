"""The steps in place of decode_fmllr.sh and align_fmllr.sh, and Kaldi's stages after them."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import soundfile
from scipy.signal import fftconvolve

import support
from kaldijud.features.audio import compute_features
from kaldijud.formats.data import noise_files
from kaldijud.formats.files import text
from kaldijud.formats.files.reader import Reader
from kaldijud.formats.files.tables import read_table
from kaldijud.search.word_errors import WordErrors

pytestmark = support.needs_kaldi(
    "latgen-faster-mapped", "align-compiled-mapped", "gmm-est-fmllr", "gmm-latgen-faster"
)
DECODE = ["steps/decode_jud.sh", "--skip-scoring", "true"]
SAT = ["exp/sat/graph", "data/two"]
SPEAKERS = ["john093", "ljspeech107"]
FEATURES = (
    "apply-cmvn --utt2spk=ark:data/two/utt2spk scp:data/two/cmvn.scp scp:data/two/feats.scp ark:- |"
    " splice-feats --left-context=3 --right-context=3 ark:- ark:- |"
    " transform-feats exp/sat/final.mat ark:- ark:- |"
)


def kaldi(recipe, command):
    command = ["bash", "-o", "pipefail", "-c", command]
    result = subprocess.run(command, cwd=recipe, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def in_a_room(utterance):
    """Its reverberation time is half a second."""
    samples, rate = soundfile.read(support.DEMO / f"audio/{utterance.key}.flac")
    times = np.arange(rate // 2) / rate
    response = 0.05 * np.random.default_rng(0).standard_normal(len(times)) * 1e3 ** (-2 * times)
    response[0] = 1
    wet = fftconvolve(samples, response)[: len(samples)] * 16384
    cepstra = support.model("sat").front_end.cepstra
    return replace(utterance, statics=compute_features([wet], rate, cepstra, utterance.key))


def prepare(recipe, snr, change=lambda utterance: utterance):
    """One speaker has ten utterances, and the other too little speech for a transform."""
    for name in "sat", "sgmm2_sat", "lda":
        shutil.copytree(support.DATA / name, recipe / "exp" / name)
    shutil.copytree(support.DATA / "lang", recipe / "data/lang")
    heard = [u for u in support.utterances(snr) if u.speaker == SPEAKERS[0]]
    support.write_data_dir(
        recipe / "data/two", [*map(change, [*heard, support.utterances(snr)[-1]])]
    )
    kaldi(
        recipe,
        "utils/utt2spk_to_spk2utt.pl data/two/utt2spk > data/two/spk2utt && compute-cmvn-stats "
        "--spk2utt=ark:data/two/spk2utt scp:data/two/feats.scp ark,scp:cmvn.ark,data/two/cmvn.scp",
    )


def error_rate(recipe, lattices):
    kaldi(
        recipe,
        f"{lattices} | lattice-best-path --acoustic-scale=0.083333 ark:- ark,t:- |"
        " utils/int2sym.pl -f 2- data/lang/words.txt > best",
    )
    heard = text.read_transcripts(recipe / "best")
    assert len(heard) == 11
    errors = WordErrors.count(text.read_transcripts(recipe / "data/two/text"), heard)
    return float(errors.lines()[0].split()[1])


def test_a_sat_decode_uses_both_models_and_its_transforms_start_an_sgmm(shell, recipe):
    prepare(recipe, 5)
    options = ["--nj", 2, "--first-beam", 8, "--fmllr-update-type", "diag", "--stage", 4]
    result = shell(*DECODE, *options, *SAT, "exp/sat/decode", cwd=recipe)
    assert "exp/sat/final.mdl, and exp/sat/final.alimdl" in result.stdout
    assert "--first-beam is not honoured" in result.stderr
    assert "--fmllr-update-type is not honoured" in result.stderr
    assert error_rate(recipe, "gunzip -c exp/sat/decode/lat.*.gz") < 8
    long, short = (support.matrices(recipe / f"exp/sat/decode/trans.{job}") for job in (1, 2))
    assert [*long, *short] == SPEAKERS
    small, large = (np.abs(t - np.eye(40, 41))[:, :-1] for t in (*short.values(), *long.values()))
    assert 0 < small.mean() < large.mean()  # A transform grows with its speaker's speech.
    assert large.max() > 0.1

    start = ["--nj", 1, "--transform-dir", "exp/sat/decode"]
    shell(*DECODE, *start, "exp/sgmm2_sat/graph", "data/two", "exp/sgmm2_sat/decode", cwd=recipe)
    assert error_rate(recipe, "gunzip -c exp/sgmm2_sat/decode/lat.1.gz") < 8
    assert "has no transform" not in (recipe / "exp/sgmm2_sat/decode/log/decode.1.log").read_text()
    assert list(support.matrices(recipe / "exp/sgmm2_sat/decode/trans.1")) == SPEAKERS


def test_each_of_the_three_models_does_its_part_in_a_room(shell, recipe):
    prepare(recipe, None, in_a_room)
    (recipe / "exp/sat/final.alimdl").rename(recipe / "exp/first.mdl")
    kaldi(recipe, "gmm-mixup --mix-up=300 exp/sat/final.mdl exp/sat/final.occs exp/last.mdl")
    options = ["--nj", 1, "--alignment-model", "exp/first.mdl", "--final-model", "exp/last.mdl"]
    said = shell(*DECODE, *options, *SAT, "exp/sat/decode", cwd=recipe).stdout
    assert "adapted by method lifted with exp/sat/final.mdl, and exp/first.mdl" in said
    assert "decoded by method lifted with exp/last.mdl\n" in said
    assert error_rate(recipe, "gunzip -c exp/sat/decode/lat.1.gz") < 8
    noises = support.matrices(recipe / "exp/sat/decode/noise.1.ark")
    assert noise_files.from_matrix(noises["john093-00"], "").spans[0].dominant.room


def test_kaldi_decodes_from_the_alignment_directory(shell, recipe):
    prepare(recipe, None)
    inputs = ["data/two", "data/lang"]
    options = ["--nj", 2, "--boost-silence", 1.25]
    shell("steps/align_jud.sh", *options, *inputs, "exp/sat", "exp/ali", cwd=recipe)
    names = {path.name for path in (recipe / "exp/ali").iterdir()}
    assert {"trans.1", "trans.2", "final.alimdl", "final.mat", "splice_opts", "fsts.2.gz"} <= names
    lattices = (
        f"{FEATURES} transform-feats --utt2spk=ark:data/two/utt2spk"
        " 'ark,s,cs:cat exp/ali/trans.? |' ark:- ark:- |"
        " gmm-latgen-faster exp/sat/final.mdl exp/sat/graph/HCLG.fst ark:- ark:-"
    )
    assert error_rate(recipe, lattices) < 2


def test_train_sat_continues_from_the_alignment_directory(shell, recipe, kaldi_root):
    prepare(recipe, None)
    inputs = ["data/two", "data/lang"]
    shell("steps/align_jud.sh", "--nj", 2, *inputs, "exp/sat", "exp/ali", cwd=recipe)
    few = ["--num-iters", 2, "--fmllr-iters", "", "--realign-iters", "", "--train-tree", "false"]
    result = shell("steps/train_sat.sh", *few, 80, 250, *inputs, "exp/ali", "exp/next", cwd=recipe)
    assert "Using transforms from exp/ali" in result.stdout
    assert (recipe / "exp/next/final.alimdl").is_file()


def test_only_an_adapted_alignment_has_transforms_and_an_sgmms_has_vectors(shell, recipe):
    prepare(recipe, 10)

    def align(source, *options):
        inputs = ["data/two", "data/lang", source, "exp/ali"]
        shell("steps/align_jud.sh", "--nj", 1, "--passes", 1, *options, *inputs, cwd=recipe)
        return {name for name in ("trans.1", "vecs.1") if (recipe / "exp/ali" / name).exists()}

    assert align("exp/lda") == set()
    assert align("exp/lda", "--fmllr-update-type", "full") == {"trans.1"}
    assert align("exp/sgmm2_sat") == {"trans.1", "vecs.1"}
    vectors = dict(read_table(f"ark:{recipe}/exp/ali/vecs.1", Reader.vector))
    assert list(vectors) == SPEAKERS and vectors[SPEAKERS[0]].shape == (6,)
    assert vectors[SPEAKERS[0]].any()
