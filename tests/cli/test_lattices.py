"""`decode --lattices` and `compute-likes --write-lattices`, as Kaldi's tools read them."""

import gzip
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import support
from kaldijud.features.audio import compute_features
from kaldijud.formats.files import text

GRAPH, MODEL = support.DEMO / "exp/gmm/graph", support.DEMO / "exp/gmm/final.mdl"
needs_kaldi = support.needs_kaldi("lattice-best-path", "latgen-faster-mapped", "lattice-oracle")


@pytest.fixture(scope="module")
def utterances():
    """The first has digital silence around it, and the last is nothing else."""
    first, *others, last = support.utterances(0)[::7]
    cepstra = support.model("gmm").front_end.cepstra
    silence = compute_features([np.zeros(8000)], 8000, cepstra, "silence")
    padded = replace(first, statics=np.concatenate([silence, first.statics, silence]))
    return [padded, *others, replace(last, statics=silence)]


@pytest.fixture
def data(utterances, tmp_path):
    return support.write_data_dir(tmp_path / "data", utterances)


def kaldi(command, directory):
    result = subprocess.run(command, shell=True, cwd=directory, check=True, capture_output=True)
    return {key: rest for key, *rest in map(str.split, result.stdout.decode().splitlines())}


def words_of(paths):
    symbols = support.graph("gmm").words
    return {key: [symbols[int(label)] for label in labels] for key, labels in paths.items()}


@needs_kaldi
def test_lattices_hold_the_decodes_words_and_every_frame(data, utterances, tmp_path):
    support.run("decode", GRAPH, data, tmp_path / "plain")
    support.run("decode", "--lattices", "--nj=2", GRAPH, data, tmp_path / "out")
    expected = text.read_transcripts(tmp_path / "plain/text")
    assert text.read_transcripts(tmp_path / "out/text") == expected
    assert expected[utterances[-1].key] == []
    best = "gunzip -c out/lat.?.gz | lattice-best-path --acoustic-scale=0.083333 ark,s:-"
    assert words_of(kaldi(f"{best} ark,t:-", tmp_path)) == expected
    frames = {key: len(ids) for key, ids in kaldi(f"{best} ark:x ark,t:-", tmp_path).items()}
    assert list(frames.items()) == [(u.key, len(u.statics)) for u in utterances]


@needs_kaldi
def test_lattices_have_the_word_sequences_of_kaldis_search(data, tmp_path):
    options = ["--acwt=0.04", "--beam=14", "--lattice-beam=5", f"--graph={GRAPH}"]
    tables = [f"--write-lattices=ark:{tmp_path}/ours", f"scp:{data}/feats.scp", f"ark:{tmp_path}/l"]
    support.run("compute-likes", *options, MODEL, *tables)
    search = f"--acoustic-scale=0.04 --beam=14 --lattice-beam=5 {MODEL} {GRAPH}/HCLG.fst"
    kaldi(f"latgen-faster-mapped {search} ark:l ark:kaldis", tmp_path)
    kaldi("lattice-determinize-pruned --acoustic-scale=0.04 ark:ours ark:determinised", tmp_path)
    ours, kaldis = (
        kaldi(
            f"lattice-prune --acoustic-scale=0.04 --beam=3 ark:{name} ark:- | lattice-to-nbest "
            "--acoustic-scale=0.04 --n=5 ark:- ark:- | nbest-to-linear ark:- ark:x ark,t:-",
            tmp_path,
        )
        for name in ("determinised", "kaldis")
    )
    silent = max(text.read_keyed(data / "feats.scp"))
    spoken = {key: words for key, words in kaldis.items() if not key.startswith(silent)}
    assert len(spoken) > 15 and spoken == {key: ours.get(key) for key in spoken}


def test_lattices_replace_an_earlier_runs_and_do_not_depend_on_the_jobs(data, tmp_path):
    out = tmp_path / "out"

    def decode(*options):
        support.run("decode", "--lattices", "--method=none", *options, GRAPH, data, out)
        names = sorted(path.name for path in out.glob("lat.*"))
        assert (out / "num_jobs").read_text() == f"{len(names)}\n" and not list(out.glob(".*"))
        return names, b"".join(gzip.decompress((out / name).read_bytes()) for name in names)

    names, lattices = decode("--nj=2")
    assert names == ["lat.1.gz", "lat.2.gz"]
    assert decode() == (["lat.1.gz"], lattices)
    assert len(decode("--lattice-beam=0.1")[1]) < len(lattices)


def test_refuses_what_cannot_give_lattices(data, tmp_path):
    (tmp_path / "final.mdl").touch()
    decode = ["decode", f"--model={MODEL}", "--lattices", GRAPH, data, tmp_path]
    assert "model's directory" in support.error_of(*decode)
    assert "--lattice-beam" in support.error_of(*decode, "--lattice-beam=0")
    likes = ["compute-likes", MODEL, f"scp:{data}/feats.scp"]
    assert "Give --graph" in support.error_of(*likes, "--write-lattices=ark:-")
    assert "LIKES_WSPECIFIER" in support.error_of(*likes)
