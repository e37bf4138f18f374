import codecs
import gzip

import pytest

from kaldijud.base.errors import InputError
from kaldijud.formats.files import text

CLEAN = "a ONE TWO\nb THRÉE\nc\n"
SAVED_AS = {
    "clean": CLEAN.encode(),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "bom": codecs.BOM_UTF8 + CLEAN.encode(),
    "concatenated boms": "".join(f"\ufeff{line}\n" for line in CLEAN.splitlines()).encode(),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "blank lines": ("\n \t\n" + CLEAN.replace("\n", "\n\n")).encode(),
    "tabs and padding": CLEAN.replace(" ", "\t  ").replace("\n", " \t\n  ").encode(),
    "no last newline": CLEAN.rstrip().encode(),
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (tmp_path / "a file").write_bytes(data)
        return tmp_path / "a file"

    return save


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_way_of_saving_gives_the_clean_result(saved, form):
    expected = {"a": ["ONE", "TWO"], "b": ["THRÉE"], "c": []}
    assert text.read_transcripts(saved(SAVED_AS[form])) == expected


def test_bytes_that_are_not_utf8_survive(saved, tmp_path):
    data = b"caf\xe9 \xd6\xd0\xce\xc4 no\xc2\xa0break \x85\n"
    ((key, words),) = text.read_transcripts(saved(data)).items()
    assert len(words) == 3
    text.write_lines(tmp_path / "copy", [" ".join([key, *words])])
    assert (tmp_path / "copy").read_bytes() == data


def test_messages_show_such_bytes_as_escapes():
    assert text.printable(text.decode(b"caf\xe9 \x1b[2J\n\xc3\xa9")) == r"caf\xe9 \x1b[2J\né"


def test_options_with_comments(saved):
    data = b"# MFCC\r\n--use_energy=false # C0\r\n\r\n--Num-Ceps = 20\t--htk-compat\r\n#--dither=0"
    expected = {"use-energy": "false", "num-ceps": "20", "htk-compat": "true"}
    assert text.read_options(saved(data)) == expected


@pytest.mark.parametrize(
    ("read", "data", "message"),
    [
        (text.read_keyed, b"a 1\n\nb 2\na 3\n", r"a file:4: duplicate key 'a'"),
        (text.read_keyed, b"a 1\nb\n", r"a file:2: nothing follows the key 'b'"),
        (text.read_keyed, b"a \0BFM", "binary data"),
        (text.read_symbols, b"<eps> 0\nONE one\n", "a file:2: is not a line of a symbol table"),
        (text.read_options, b"dither=0\n", "'dither=0' is not an option"),
    ],
)
def test_faults_are_named_with_their_line(saved, read, data, message):
    with pytest.raises(InputError, match=message):
        read(saved(data))
