import random
import subprocess

from kaldijud.formats.files import text
from kaldijud.search.word_errors import WordErrors
from support import needs_kaldi


def test_counts():
    references = {"a": ["1", "2", "3"], "b": [], "c": ["4", "5"], "d": ["caf\udce9"], "e": ["6"]}
    hypotheses = {"a": ["1", "x", "3"], "b": ["y"], "d": ["caf\udce9"], "e": [], "other": ["z"]}
    assert WordErrors.count(references, hypotheses).lines() == [
        "%WER 71.43 [ 5 / 7, 1 ins, 3 del, 1 sub ] [PARTIAL]",
        "%SER 80.00 [ 4 / 5 ]",
        "Scored 5 sentences, 1 not present in hyp.",
    ]


@needs_kaldi("compute-wer")
def test_lines_are_those_of_compute_wer(tmp_path):
    generator, tables = random.Random(0), []
    for name, count in (("ref", 300), ("hyp", 290)):
        table = {f"u{n}": generator.choices("abc", k=generator.randrange(7)) for n in range(count)}
        text.write_lines(tmp_path / name, [" ".join([key, *words]) for key, words in table.items()])
        tables.append(table)
    command = ["compute-wer", "--text", "--mode=all", "ark:ref", "ark:hyp"]
    kaldis = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert WordErrors.count(*tables).lines() == kaldis.splitlines()
