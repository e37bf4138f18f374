import csv
import json

import numpy as np
import pytest
import soundfile

import kaldijud
import support
from kaldijud.jobs.demo import add_coloured_noise

GRAPH = support.DEMO / "exp/gmm/graph"


def test_the_table_and_the_json_have_the_apis_confidences_and_lists(tmp_path):
    clean, rate = soundfile.read(support.DEMO / "audio/john093-07.flac")
    noisy = add_coloured_noise(clean, 15, np.random.default_rng(0))
    soundfile.write(tmp_path / "=noisy.wav", noisy / 2, rate)
    soundfile.write(tmp_path / "silent.wav", 0 * noisy, rate)
    flags = [
        "--method=none",
        "--acwt=0.03",
        "--lattice-beam=8",
        "--nbest=3",
        "--json",
        tmp_path / "out",
    ]
    audio = sorted(tmp_path.glob("*.wav"))
    support.run("transcribe", GRAPH, *audio, *flags, "--csv", tmp_path / "words.csv")

    options = kaldijud.Options(method="none", acwt=0.03)
    recogniser = kaldijud.Recogniser(support.model("gmm"), GRAPH, options, lattice_beam=8)
    expected = recogniser.recognise(kaldijud.Audio(*soundfile.read(audio[0])))
    assert min(expected.confidences) < 0.99
    found = json.loads((tmp_path / "out/=noisy.json").read_text())
    with open(tmp_path / "words.csv", newline="") as stream:
        table = list(csv.DictReader(stream, quoting=csv.QUOTE_NONNUMERIC))
    assert {row["recording"] for row in table} == {"'=noisy"}
    for rows in (found["words"], table):
        assert [(row["position"], row["word"]) for row in rows] == [*enumerate(expected.words, 1)]
        assert [row["confidence"] for row in rows] == pytest.approx(expected.confidences, abs=2e-3)
        assert [row["end"] for row in rows] == pytest.approx([word.end for word in expected.times])
    assert found["nbest"] == [
        {"words": words, "probability": pytest.approx(probability, abs=2e-3)}
        for words, probability in expected.nbest(3)
    ]
    silent = json.loads((tmp_path / "out/silent.json").read_text())
    assert silent["words"] == [] and silent["nbest"] == [{"words": [], "probability": 1}]
