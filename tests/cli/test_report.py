import base64
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from kaldijud.formats.files import text
from kaldijud.jobs.report.results import read_results
from kaldijud.jobs.report.tables import make_tables
from kaldijud.search.word_errors import WordErrors

CONDITIONS = {"a": "clean - mic1", "b": "rain 5.5 mic1", "c": "clean - mic2", "d": "car 15.0 mic2"}
REFERENCES = {key: ["YES"] * 10 for key in CONDITIONS}

pytestmark = pytest.mark.usefixtures("kaldijud")


def save(path, lines):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    text.write_lines(Path(path), lines)


def save_words(path, transcripts):
    save(path, [" ".join([key, *words]) for key, words in transcripts.items()])


def save_data(directory, conditions=CONDITIONS):
    save_words(f"{directory}/text", REFERENCES)
    save(f"{directory}/utt2cond", map(" ".join, conditions.items()))


def save_decode(directory, errors=(1, 2, 3, 6), words="text", wer="wer", names=("NO", "YES")):
    def hypotheses(no, yes):
        return {key: [no] * n + [yes] * (10 - n) for key, n in zip("abcd", errors, strict=True)}

    save_words(f"{directory}/{words}", hypotheses(*names))
    save(f"{directory}/{wer}", WordErrors.count(REFERENCES, hypotheses("NO", "YES")).lines())
    return Path(directory)


def tables(directories, data=()):
    return {
        t.title.removeprefix("WER (%) "): t.rows
        for t in make_tables(read_results(directories, data))
    }


@pytest.mark.parametrize(
    "names",
    [
        {"e/tri/decode_test01": ("tri", "test01"), "e/sgmm/decode_test01": ("sgmm", "test01")},
        {"e/t/decode_vts_test02": ("vts", "test02"), "e/t/decode_test02_jud": ("jud", "test02")},
        {"e/t/decode_test02": ("t", "test02"), "e/t/decode_vts_test02": ("t/vts", "test02")},
        {"r/vts/test01": ("vts", "test01"), "r/vts/car": ("vts", "car")},
        {"e/t/decode_bg_in_car": ("bg", "in_car"), "e/t/decode_bg_eval92": ("bg", "test_eval92")},
        {"e/t/decode": ("t", "test"), "e/t/decode_dev_clean": ("t", "dev_clean")},
        {"e/decode_test01": ("decode_test01", "test01"), "e/test01": ("test01", "test01")},
    ],
)
def test_paths_tell_systems_and_sets_apart(names):
    save_data("data/in_car")
    save_data("data/test_eval92")
    results = read_results([save_decode(name) for name in names])
    assert [(r.system, r.test_set) for r in results] == list(names.values())


def test_auroras_sets_and_their_average():
    decodes = [save_decode(f"all/test{n:02}", (n // 2, n - n // 2, 0, 0)) for n in range(1, 15)]
    rows = tables([*decodes, save_decode("some/test01")])["on Aurora 4's sets A to D"]
    wanted = {"A": 2.5, "B": 11.25, "C": 20, "D": 28.75, "Average": 18.75}
    assert rows == {"all": pytest.approx(wanted), "some": {"A": 30}}


def test_conditions():
    save_data("elsewhere/street")
    found = tables([save_decode("out/vts")], [Path("elsewhere/street")])
    assert found["by noise"] == {"vts": {"clean": 20, "rain": 20, "car": 60}}
    assert found["by SNR"] == {"vts": {"5 to 10 dB": 20, "10 to 15 dB": 60, "clean": 20}}
    assert found["by microphone"] == {"vts": {"mic1": 15, "mic2": 45}}
    split = found["on street, split as Aurora 4's sets"]["vts"]
    assert split == pytest.approx({"A": 10, "B": 20, "C": 30, "D": 60, "Average": 520 / 14})


@pytest.mark.parametrize(
    ("words", "names"),
    [("scoring_kaldi/penalty_0.5/{}.txt", ("NO", "YES")), ("scoring/{}.0.5.tra", ("1", "2"))],
)
def test_kaldis_best_weight_serves(words, names):
    save_data("recipe/data/dev")
    save("recipe/exp/tri/graph/words.txt", ["<eps> 0", "NO 1", "YES 2"])
    for weight, errors in ((9, (5, 5, 5, 5)), (10, (0, 1, 2, 3)), (11, (4, 4, 4, 4))):
        decode = save_decode(
            "recipe/exp/tri/decode_dev", errors, words.format(weight), f"wer_{weight}_0.5", names
        )
    found = tables([decode])
    assert found["by test set"] == {"tri": {"dev": 15}}
    assert found["by microphone"] == {"tri": {"mic1": 5, "mic2": 25}}


def test_another_sets_conditions_are_not_used(caplog):
    save_data("data/dev")
    save_words("data/dev/text", {key: ["NO"] * 10 for key in CONDITIONS})
    assert list(tables([save_decode("tri/decode_dev")])) == ["by test set"]
    assert "does not reproduce its WER" in caplog.text


def test_the_page_stands_alone_and_keeps_names_as_text(kaldijud):
    name = "<script>$\\frac{&\udce9"
    save_data("data/dev", {**CONDITIONS, "b": f"{name}$ 5 mic1"})
    decodes = [save_decode(f"{name}/decode_dev"), save_decode("tri/decode_dev", (0, 0, 0, 1))]
    save("tri/decode_dev.log", [])
    stdout = kaldijud("report", *decodes, "conf", "tri/decode_dev.log").stdout
    assert re.search(r"^<script>\S+\\xe9 +30\.0\ntri +2\.5$", stdout, re.MULTILINE)
    page = Path("report.html").read_text("utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page and "<b>2.5</b>" in page
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    plots = [base64.b64decode(s.removeprefix("data:image/svg+xml;base64,")) for s in sources]
    labels = ["".join(ElementTree.fromstring(plot).itertext()) for plot in plots]
    assert len(plots) == 5 and sum(r"<script>$\frac{&\xe9$" in label for label in labels) == 1
    assert all("tri" in label and r"{&\xe9" in label for label in labels)  # in the legends


def test_bad_requests(kaldijud):
    kaldijud("report", "nowhere", fails="nowhere: is not a directory")
    kaldijud("report", "conf", fails="has no scores")
