"""`align` and `transcribe` on a folder as people have them, and `Aligner` on arrays."""

import csv
import json
import shutil
from functools import cache

import numpy as np
import pytest
import soundfile
from praatio import textgrid
from scipy.signal import resample_poly

import kaldijud
import support
from kaldijud.formats.aligner.textgrid_reader import read_tiers
from kaldijud.jobs.demo import add_coloured_noise

LEXICON, MODEL = support.DEMO / "lexicon.txt", support.DEMO / "exp/gmm"
KEYS = list(support.references())[:10]
RATE = 8000


def samples(key):
    return soundfile.read(support.DEMO / f"audio/{key}.flac")[0]


def said(key):
    return " ".join(support.references()[key])


@cache
def aligner(**options):
    return kaldijud.Aligner(support.model("gmm"), LEXICON, **options)


def times(intervals):
    return np.array([interval[:2] for interval in intervals])


@cache
def clean_times(key):
    """By the graph and the scores that test_transcript_graph.py compares with Kaldi's."""
    return times(aligner(method="none").align(samples(key), RATE, said(key)).words)


def assert_near(intervals, key, offset=0):
    errors = abs(times(intervals) - offset - clean_times(key))
    assert np.median(errors) < 0.021 and errors.max() < 0.15


def read_ctm(path):
    found = {}
    for key, _, start, length, label in map(str.split, path.read_text().splitlines()):
        found.setdefault(key, []).append((float(start), float(start) + float(length), label))
    return found


def spoken(path):
    return {name: [i for i in own if i.label] for name, own in read_tiers(path)}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Each recording is named for what is odd about it."""
    root = tmp_path_factory.mktemp("align")
    corpus = root / "field work"

    def add(name, audio, transcript, rate=RATE, suffix=".lab", encoding="utf-8"):
        (corpus / name).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(corpus / name, audio, rate)
        if transcript is not None:
            (corpus / name).with_suffix(suffix).write_bytes(transcript.encode(encoding))

    high = resample_poly(samples(KEYS[1]), 441, 80)
    add(
        "ana/typed up.wav",
        samples(KEYS[0]),
        f"\u201c{said(KEYS[0]).title()}!\u201d\r\n",
        RATE,
        ".txt",
        "utf-16",
    )
    add("ana/stereo.flac", np.column_stack([0 * high, high]), said(KEYS[1]), 44100)
    add("ana/reversed.wav", np.outer(samples(KEYS[2]), [1, -1]), said(KEYS[2]))
    add("ana/lossy.mp3", samples(KEYS[3]), said(KEYS[3]))
    add("ana/vorbis.ogg", samples(KEYS[4]), said(KEYS[4]))
    add("ana/unknown.wav", samples(KEYS[5]), f"{said(KEYS[5])} Zebra")
    add("ana/wrong.wav", samples(KEYS[6]), said(KEYS[7]))
    add("ben/wordless.wav", samples(KEYS[0]), "?!")
    add("ben/silent.wav", np.zeros(RATE), "one")
    add("ben/untold.wav", samples(KEYS[0]), None)
    (corpus / "ben/broken.wav").write_text("not audio")
    (corpus / "ben/broken.lab").write_text("one")
    turns = [samples(key) for key in KEYS[8:]]
    add("talk.wav", np.concatenate(turns), None)
    middle, end = np.cumsum([len(turn) / RATE for turn in turns])
    grid = textgrid.Textgrid()
    for name, interval in (
        ("cy", (0, middle, said(KEYS[8]))),
        ("di", (middle, end, said(KEYS[9]))),
    ):
        grid.addTier(textgrid.IntervalTier(name, [interval], 0, end))
    grid.save(str(corpus / "talk.TextGrid"), "short_textgrid", True)
    result = support.run("align", "--nj=2", corpus, LEXICON, MODEL, root / "out")
    return corpus, root / "out", result.stderr


def test_any_audio_and_typing_give_the_times_of_the_plain_recording(run):
    corpus, out, log = run
    words, phones = read_ctm(out / "words.ctm"), read_ctm(out / "phones.ctm")
    for name, key in zip(("typed up", "stereo", "reversed", "lossy", "vorbis"), KEYS, strict=False):
        tiers, own = spoken(out / f"ana/{name}.TextGrid"), name.replace(" ", "_")
        assert list(tiers) == ["words", "phones"]
        assert [word.label for word in tiers["words"]] == said(key).lower().split()
        assert_near(tiers["words"], key)
        assert times(words[own]) == pytest.approx(times(tiers["words"]))
        assert times(phones[own]) == pytest.approx(times(tiers["phones"]))
        assert set(times(tiers["words"]).flat) <= set(times(tiers["phones"]).flat)
    end = read_tiers(out / "ana/stereo.TextGrid")[0].intervals[-1].end
    assert end == pytest.approx(soundfile.info(corpus / "ana/stereo.flac").duration, abs=1e-5)
    assert "1 of 10 recordings are resampled from 44100 Hz to 8000 Hz" in log
    assert "2 of 10 recordings are mixed down" in log


def test_a_textgrids_tiers_are_speakers(run):
    tiers = spoken(run[1] / "talk.TextGrid")
    assert list(tiers) == ["cy - words", "cy - phones", "di - words", "di - phones"]
    assert_near(tiers["cy - words"], KEYS[8])
    assert_near(tiers["di - words"], KEYS[9], len(samples(KEYS[8])) / RATE)


def test_an_unknown_word_is_aligned_and_listed(run):
    assert (run[1] / "oovs.txt").read_text() == "zebra\n"
    assert [w[2] for w in read_ctm(run[1] / "words.ctm")["unknown"]][-1] == "Zebra"


def test_failures_are_named_and_a_wrong_transcript_stands_out(run):
    _, out, log = run
    for cause in (
        "wordless: its transcript has no words",
        "silent: holds no speech",
        "skipped broken",
    ):
        assert cause in log
    assert "untold.wav: has no transcript" in log
    assert "Done 9 utterances, failed for 4" in log
    assert not (out / "ben").exists()
    with open(out / "recordings.csv") as table:
        rows = {row["recording"]: row for row in csv.DictReader(table)}
    assert {key for key, row in rows.items() if row["failed"] == "1"} == {
        "wordless",
        "silent",
        "broken",
    }
    fits = {key: float(row["fit"]) for key, row in rows.items() if row["fit"]}
    assert fits.pop("wrong") < 2 * min(fits.values())


def test_a_data_directory_and_overwriting(tmp_path, run):
    data, out = tmp_path / "data", tmp_path / "out"
    data.mkdir()
    middle = len(samples(KEYS[8])) / RATE
    (data / "wav.scp").write_text(f"../talk {run[0] / 'talk.wav'}\n")
    (data / "segments").write_text(f"second ../talk {middle} -1\n")
    (data / "text").write_text(f"second {said(KEYS[9])}\n")
    arguments = ("align", "--method=none", data, LEXICON, MODEL, out)
    support.run(*arguments)
    assert_near(read_ctm(out / "words.ctm")["../talk"], KEYS[9], middle)
    (grid,) = tmp_path.rglob("*.TextGrid")
    assert grid.parent == out
    grid.write_text("corrected by hand")
    assert "Give --overwrite" in support.error_of(*arguments)
    assert grid.read_text() == "corrected by hand"
    support.run(*arguments, "--overwrite")
    assert_near(spoken(grid)["words"], KEYS[9], middle)


def test_a_transcript_is_never_overwritten(tmp_path, run):
    for path in run[0].glob("talk.*"):
        shutil.copy(path, tmp_path)
    error = support.error_of("align", "--overwrite", tmp_path, LEXICON, MODEL, tmp_path)
    assert "is also an input" in error
    assert (tmp_path / "talk.TextGrid").read_bytes() == (run[0] / "talk.TextGrid").read_bytes()


def test_transcribe_prints_words_and_writes_their_times(tmp_path, run):
    (tmp_path / "in/ana").mkdir(parents=True)
    shutil.copy(run[0] / "ana/stereo.flac", tmp_path / "in/ana")
    out = tmp_path / "out"
    flags = ("--ctm", out / "all.ctm", "--textgrid", out, "--json", out)
    audio = (tmp_path / "in", run[0] / "ana/lossy.mp3", run[0] / "ben/broken.wav")
    result = support.run("transcribe", MODEL / "graph", *audio, *flags)
    assert result.stdout.splitlines() == [f"stereo {said(KEYS[1])}", f"lossy {said(KEYS[3])}"]
    assert "skipped broken" in result.stderr
    assert_near(read_ctm(out / "all.ctm")["lossy"], KEYS[3])
    assert_near(spoken(out / "ana/stereo.TextGrid")["words"], KEYS[1])
    assert_near(json.loads((out / "lossy.json").read_text())["tiers"]["words"]["entries"], KEYS[3])
    assert "--overwrite" in support.error_of("transcribe", MODEL / "graph", *audio, *flags)


def test_compensation_keeps_the_boundaries_in_noise():
    random = np.random.default_rng(0)
    noisy = [(add_coloured_noise(samples(key), 5, random), RATE, said(key)) for key in KEYS]
    truth = np.concatenate([clean_times(key) for key in KEYS])

    def error(results):
        return np.mean(abs(np.concatenate([times(own.words) for own in results]) - truth))

    plain, best = (aligner(method=name).align_speaker(noisy) for name in ("none", None))
    assert error(best) < error(plain) / 2


def test_an_sgmm_aligns_and_padding_shifts_the_times():
    padded = np.concatenate([np.zeros(RATE), samples(KEYS[0])])
    found = kaldijud.Aligner(support.model("sgmm2"), LEXICON).align(padded, RATE, said(KEYS[0]))
    assert_near(found.words, KEYS[0], 1)


def test_one_bad_array_does_not_sink_its_speaker():
    good = (np.column_stack([samples(KEYS[0])] * 2), RATE, said(KEYS[0]))
    bad = [(np.full(RATE, np.nan), RATE, "one"), (good[0].T, RATE, "one"), (*good[:2], "?")]
    *errors, found = aligner().align_speaker([*bad, good])
    assert all(isinstance(error, kaldijud.InputError) for error in errors)
    assert_near(found.words, KEYS[0])
    with pytest.raises(kaldijud.InputError, match="no words"):
        aligner().align(*bad[-1])


def test_the_snr_is_reported():
    random = np.random.default_rng(0)
    noisy = [add_coloured_noise(samples(KEYS[0]), snr, random) for snr in (5, 20)]
    low, high = (aligner().align(audio, RATE, said(KEYS[0])) for audio in noisy)
    assert high.snr - low.snr == pytest.approx(15, abs=3)
    assert low.reverberation_time == 0
