"""Whatever is done to a valid file, its reader gives a usable result or an InputError."""

import gzip
import io
import os
import re
import shutil
import struct
from contextlib import suppress
from dataclasses import replace
from functools import cache

import kaldifst
import numpy as np
import pytest
import soundfile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from kaldijud.base.errors import InputError
from kaldijud.features import audio
from kaldijud.formats.audio.recordings import Segment, read_samples, read_segments
from kaldijud.formats.data import noise_files
from kaldijud.formats.data.conditions import read_conditions
from kaldijud.formats.data.feature_config import read_cepstra
from kaldijud.formats.files import text
from kaldijud.formats.files.reader import Reader
from kaldijud.formats.files.tables import read_entry, read_table
from kaldijud.formats.files.writer import BINARY_MARK, array
from kaldijud.formats.model.graph import load_graph
from kaldijud.formats.model.model_dir import read_front_end, read_model_file
from kaldijud.jobs.report.decode_dir import read_scores
from kaldijud.models.noise import NoiseEstimate
from kaldijud.models.utterance import checked_statics
from kaldijud.search.best_path import Decoder, Pruning
from support import DATA, DEMO, expected, model

EXAMPLES = int(os.environ.get("KALDIJUD_FUZZ_EXAMPLES", 15))
GRAPH = DEMO / "exp/gmm/graph"
AWKWARD = [
    *(struct.pack("<i", n) for n in (0, 1, -1, 2**31 - 1, -(2**31), 10**6)),
    *(struct.pack("<f", x) for x in (np.nan, np.inf, -np.inf, -1, 3e38, 1e-44)),
    *b"nan inf -1 0 1e39 1e-300 99999999999999999999 [ ] = # \xff \xef\xbb\xbf".split(),
    b" ",
    b"\n",
    b"",
]
# Each edit: which landmark, how far past it, how many bytes to remove, and what to put there.
EDITS = st.lists(
    st.tuples(
        st.randoms(use_true_random=True),
        st.integers(0, 12),
        st.sampled_from([None, None, None, 0, 1, 4, 10**9]),
        st.sampled_from(AWKWARD) | st.binary(max_size=4),
    ),
    min_size=1,
    max_size=3,
)


def damaged(data, edits):
    """Most bytes of a model are harmless numbers, so half the edits go near tokens."""
    for random, distance, removed, inserted in edits:
        start = random.randrange(random.choice([min(len(data), 64), len(data)]) + 1)
        token = re.compile(rb">\s|[FD][MVP] |=|\n").search(data, start)
        place = token.end() + distance if token and random.random() < 0.5 else start
        end = place + (len(inserted) if removed is None else removed)
        data = data[:place] + inserted + data[end:]
    return data


def fuzz(data, path, read):
    @settings(
        max_examples=EXAMPLES,
        deadline=None,
        derandomize=True,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(EDITS)
    def survives(edits):
        path.write_bytes(damaged(data, edits))
        with suppress(InputError):
            read(path)

    path.write_bytes(data)
    read(path)
    survives()


@pytest.mark.parametrize("name", ["cm", "cm2", "cm3", "double", "text", "cm_decoded"])
def test_feature_archives(tmp_path, name):
    def read(path):
        for key, matrix in read_table(f"ark:{path}", Reader.frames):
            assert np.isfinite(checked_statics(key, matrix, model("gmm").front_end)).all()

    fuzz((DATA / f"formats/{name}.ark").read_bytes(), tmp_path / "x", read)


@pytest.mark.parametrize(
    ("data", "read"),
    [
        ((DATA / "gmm_ali/ali.1.gz").read_bytes(), Reader.integer_list),
        (b"a \0B\4\2\0\0\0\4\1\0\0\0\4\2\0\0\0", Reader.integer_list),
        (b"a 1 2 3\nb 4 5\n", Reader.integer_list),
        (b"a " + BINARY_MARK + array(np.ones(3)), Reader.vector),
        ((DATA / "expected/spk_vecs.txt").read_bytes(), Reader.vector),
    ],
    ids=["gzip", "integers", "text integers", "vector", "text vector"],
)
def test_vector_archives(tmp_path, data, read):
    def check(path):
        assert all(vector.ndim == 1 for _, vector in read_table(f"ark:{path}", read))

    fuzz(data, tmp_path / "x", check)


@cache
def small_text_model():
    data = gzip.decompress((DATA / "formats/gmm_text.mdl.gz").read_bytes())
    head = data[: data.index(b"<DIMENSION>")] + b"<DIMENSION> 2 <NUMPDFS> 65 "
    return (
        head
        + 65
        * b"<DiagGMM>\n<WEIGHTS> [ 1 ]\n<MEANS_INVVARS> [\n1 2 ]\n<INV_VARS> [\n3 4 ]\n</DiagGMM>\n"
    )


@pytest.mark.parametrize("name", ["transitions", "gmm", "text", "sgmm2_spk"])
def test_models(tmp_path, name):
    def read(path):
        transitions, acoustic = read_model_file(path)
        assert 0 <= transitions.pdfs.min() <= transitions.pdfs.max() < acoustic.num_pdfs

    def read_with_gaussians(path):
        path.write_bytes(path.read_bytes() + gmm[end:])
        read(path)

    gmm = (DEMO / "exp/gmm/final.mdl").read_bytes()
    end = gmm.index(b"<DIMENSION>")
    data = {"transitions": gmm[:end], "gmm": gmm, "text": small_text_model()}.get(name)
    data = data or (DATA / name / "final.mdl").read_bytes()
    fuzz(data, tmp_path / "x", read_with_gaussians if name == "transitions" else read)


@pytest.mark.parametrize("kind", [kaldifst.StdConstFst, kaldifst.StdVectorFst])
def test_a_graph_that_loads_can_be_searched(tmp_path, kind):
    directory = shutil.copytree(GRAPH, tmp_path / "graph")
    kind(kaldifst.StdFst.read(str(GRAPH / "HCLG.fst"))).write(str(directory / "HCLG.fst"))
    scores = expected("gmm_likes")[:30]

    def read(_):
        found = Decoder(
            load_graph(directory, model("gmm")), model("gmm").transitions, 0.1
        ).best_path([scores], Pruning(12, 7000, 200))
        assert found is None or len(found.alignment) == len(scores)

    fuzz((directory / "HCLG.fst").read_bytes(), directory / "HCLG.fst", read)


@pytest.mark.parametrize("form", ["WAV", "FLAC"])
def test_audio(tmp_path, form):
    samples, rate = soundfile.read(DATA / "expected/noisy.wav", 600, dtype="int16")
    soundfile.write(buffer := io.BytesIO(), samples, rate, format=form)

    def read(path):
        assert len(read_samples("utt", Segment.whole(path))[0]) < 10**5

    fuzz(buffer.getvalue(), tmp_path / "x", read)


def compute_with_config(path):
    cepstra = read_cepstra(path)
    samples = np.random.default_rng(0).normal(0, 100, 500)
    statics = audio.compute_features([samples], cepstra.sample_frequency, cepstra, "utt")
    assert statics.shape[1] == len(cepstra.dct) and np.isfinite(cepstra.inverse_dct).all()


def read_noise_model(path):
    noise = noise_files.read_noise_model(path, 1.0)
    return noise_files.checked_noise(NoiseEstimate.steady(noise), model("gmm").front_end, path)


def test_noise_tables(tmp_path):
    estimate = read_noise_model(DATA / "expected/noise.txt")
    matrix = noise_files.to_matrix(replace(estimate, starts=(0, 9), spans=estimate.spans * 2))

    def read(path):
        for key, entry in read_table(f"ark:{path}", Reader.matrix):
            found = noise_files.from_matrix(entry, key)
            assert noise_files.checked_noise(found, model("gmm").front_end, key).starts[0] == 0

    fuzz(b"a " + BINARY_MARK + array(matrix), tmp_path / "x", read)


TEXT_FILES = {
    "mfcc.conf": (
        b"--sample-frequency=8000 --frame-length=25 --frame-shift=10 --dither=1 --low-freq=20 "
        b"--high-freq=-200 --num-mel-bins=23 --num-ceps=13 --cepstral-lifter=22 --energy-floor=0 "
        b"--preemphasis-coefficient=0.97 --round-to-power-of-two=false --snip-edges=false",
        compute_with_config,
    ),
    "delta_opts": (
        b"--delta-order=2 --delta-window=3",
        lambda path: read_front_end(path.parent, None, 39).delta_weights,
    ),
    "segments": (b"a rec 0.5 1.25\nb rec 2 -1 1\n", lambda path: read_segments(path.parent)),
    "utt2cond": (b"a clean - mic1\nb rain 5.5 mic2\n", read_conditions),
    "words.txt": ((GRAPH / "words.txt").read_bytes(), text.read_symbols),
    "text": ("a ONE\nb TWO\n".encode("utf-16"), text.read_transcripts),
    "wer_10": (b"%WER 10.00 [ 3 / 30, 1 ins, 1 del, 1 sub ]", lambda p: read_scores(p.parent)),
    "noise.txt": ((DATA / "expected/noise.txt").read_bytes(), read_noise_model),
    # Without pipes, so that nothing is run.
    "location": (
        b":15[10:20,0:5]",
        lambda path: read_entry(
            f"{DATA}/formats/cm.ark{text.decode(path.read_bytes())}".replace("|", ""), Reader.matrix
        ),
    ),
}


@pytest.mark.parametrize("name", TEXT_FILES)
def test_text_files(tmp_path, name):
    (tmp_path / "wav.scp").write_text("rec x.wav\n")
    data, read = TEXT_FILES[name]
    fuzz(data, tmp_path / name, read)
