import gzip
import os
import struct
import subprocess
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kaldijud.base.errors import InputError
from kaldijud.formats.files.reader import Reader, read_matrix
from kaldijud.formats.files.tables import Lookup, read_entry, read_table, write_table
from support import DATA, expected, matrices, needs_kaldi

RANDOM = np.random.default_rng(0)
TABLE = {key: RANDOM.normal(0, 30, (rows, 3)).astype("f") for key, rows in [("a", 9), ("é", 1)]}


@pytest.fixture(autouse=True)
def _in_a_scratch_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(wspecifier, table=TABLE):
    with write_table(wspecifier) as put:
        for key, values in table.items():
            put(key, values)


def assert_holds(rspecifier, table=TABLE, read=Reader.frames):
    found = dict(read_table(rspecifier, read))
    assert list(found) == list(table)
    for key, values in table.items():
        assert_array_equal(found[key].astype("f"), values)


@pytest.mark.parametrize("name", ["cm", "cm2", "cm3"])
def test_compressed_formats_decode_as_in_kaldi(name):
    (ours,), (kaldis,) = (
        matrices(DATA / f"formats/{n}.ark").values() for n in (name, f"{name}_decoded")
    )
    assert_allclose(ours, kaldis, atol=3e-5)


@pytest.mark.parametrize(("name", "tolerance"), [("double", 0), ("text", 1e-6)])
def test_plain_formats(name, tolerance):
    (matrix,) = matrices(DATA / f"formats/{name}.ark").values()
    assert_allclose(matrix, expected("noisy"), rtol=tolerance)


@pytest.mark.parametrize(
    ("wspecifier", "rspecifier"),
    [
        ("ark:x", "ark:x"),
        ("ark,t:x", "ark,t:x"),
        ("t,ark:x", "ark:x"),
        ("ark,b,f:a b", "ark,s,cs,o,bg:a b"),
        ("ark:x.gz", "ark:gunzip -c x.gz |"),
        ("ark:| gzip -c >x.gz", "ark:x.gz"),
        ("ark,t:|cat >x", "ark,s,cs:cat x|"),
        ("ark,scp:a b.ark,a b.scp", "scp:a b.scp"),
        ("ark,t,scp:x.ark,x.scp", "scp,p:cat x.scp |"),
        ("ark,scp:x:1,| cat >x.scp", "scp:x.scp"),
    ],
)
def test_specifiers(wspecifier, rspecifier):
    write(wspecifier)
    assert_holds(rspecifier)


@pytest.mark.parametrize("flags", ["", ",t"])
def test_vectors(flags):
    vectors = {key: matrix[0] for key, matrix in TABLE.items()}
    write(f"ark{flags}:x", vectors)
    assert_holds("ark:x", vectors, Reader.vector)
    with pytest.raises(InputError, match=r"x \(at a\): holds a vector, not a matrix"):
        assert_holds("ark:x")


def test_an_scp_says_where_to_write_and_may_hold_commands(tmp_path):
    (tmp_path / "out.scp").write_text("a one.mat\né | gzip -c >two.gz\n", "utf-8")
    (tmp_path / "in.scp").write_text("a one.mat\né gunzip -c two.gz |\n", "utf-8")
    write("scp:out.scp")
    assert_holds("scp:in.scp")
    assert_array_equal(read_matrix("one.mat"), TABLE["a"])
    with pytest.raises(InputError, match="has no line for 'b'"):
        write("scp:out.scp", {"b": TABLE["a"]})


@pytest.mark.parametrize(
    ("span", "part"),
    [
        ("[2:4]", np.s_[2:5]),
        ("[:,1:2]", np.s_[:, 1:3]),
        ("[,0:0]", np.s_[:, :1]),
        ("[0:0,:]", np.s_[:1]),
        ("[7:10,1:1]", np.s_[7:, 1:2]),
    ],
)
def test_ranges_include_both_ends(span, part):
    write("ark:x")
    assert_array_equal(read_entry(f"x:2{span}", Reader.matrix), TABLE["a"][part])


@pytest.mark.parametrize("span", ["[4:2]", "[0:12]", "[:,0:3]"])
def test_ranges_must_fit(span):
    write("ark:x")
    with pytest.raises(InputError, match="does not fit a matrix of 9 by 3"):
        read_entry(f"x:2{span}", Reader.matrix)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_text_archive_as_an_editor_saves_it(tmp_path, encoding):
    (tmp_path / "x").write_bytes(
        "b\t[\r\n 1\t2\r\n\r\n3 4e0]\r\n\r\na  [\r\n5 6 ]".encode(encoding)
    )
    assert_holds("ark:x", {"b": [[1, 2], [3, 4]], "a": [[5, 6]]})


def test_text_alignments(tmp_path):
    (tmp_path / "x").write_bytes(b"a 1 2 \r\nempty\nb [ 3 ]\n")
    assert_holds("ark:x", {"a": [1, 2], "empty": [], "b": [3]}, Reader.integer_list)


@pytest.mark.parametrize(
    ("rspecifier", "message"),
    [
        ("x", "is not a table specifier"),
        ("ark,q:x", "is not a table specifier"),
        ("ark,scp:x,y", "names two tables"),
        ("ark:nowhere", "nowhere: cannot be read"),
        ("ark:.", "cannot be read"),
        ("scp:x", "holds binary data"),
        ("scp:echo a gone.ark:2 |", r"gone\.ark: cannot be read"),
        ("scp:echo a x:9999 |", "is truncated"),
        ("ark:head -c 50 x |", r"\(at a\): is truncated"),
        ("ark:gzip -c x | head -c 50 |", "gzipped data is damaged"),
        ("ark:cat x x |", "duplicate key 'a'"),
        ("ark:exit 3 |", "'exit 3': the command failed with status 3"),
        ("ark:cat x; exit 3 |", "failed with status 3"),
        ("ark:head -c 50 x; exit 3 |", "failed with status 3"),
        (r"ark:printf 'a \000B\004\000\000\000\000' |", "such as an alignment, not a matrix"),
        (f"ark:{DATA}/test/feats.scp", r"where \[ should be"),
        (f"ark:{DATA}/sgmm2_spk/final.mdl", "is not a Kaldi archive"),
    ],
)
def test_bad_tables(rspecifier, message):
    write("ark:x")
    with pytest.raises(InputError, match=message):
        list(read_table(rspecifier, Reader.frames))


def test_the_permissive_flag_skips_what_is_missing(tmp_path):
    write("ark:x")
    (tmp_path / "x.scp").write_text("gone nowhere:2\na x:2\n")
    assert_holds("scp,p:x.scp", {"a": TABLE["a"]})
    assert Lookup("scp,p:x.scp", Reader.matrix).get("gone") is None


@pytest.mark.parametrize("rspecifier", ["ark:x", "ark:cat x |", "ark:x.gz"])
@pytest.mark.parametrize(
    "header",
    [
        b"FM " + struct.pack("<bibi", 4, 2**31 - 1, 4, 2**31 - 1),
        b"DM " + struct.pack("<bibi", 4, 10**7, 4, 13),
        b"CM " + struct.pack("<ffii", 0, 1, 10**8, 13),
        b"CM2 " + struct.pack("<ffii", 0, 1, 10**8, 13),
    ],
)
def test_a_lying_header_allocates_nothing(tmp_path, rspecifier, header):
    data = b"a \0B" + header + bytes(500)
    (tmp_path / "x").write_bytes(data)
    (tmp_path / "x.gz").write_bytes(gzip.compress(data))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="is truncated"):
            list(read_table(rspecifier, Reader.matrix))
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("wspecifier", "message"),
    [
        ("x", "is not a table specifier"),
        ("ark,scp:x", "cannot be written"),
        ("ark,scp:-,x.scp", "cannot point into a stream"),
        ("ark:no/such/x", "no/such/x: cannot be written"),
        ("ark:| exit 3", "failed with status 3"),
        pytest.param(
            "ark,scp:/dev/full,x.scp",
            r"/dev/full: cannot be written \(No space left",
            marks=pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no /dev/full"),
        ),
    ],
)
def test_bad_outputs_leave_nothing(wspecifier, message):
    with pytest.raises(InputError, match=message):
        write(wspecifier)
    assert not os.listdir()


def test_a_failed_job_keeps_the_old_files():
    write("ark,scp:x.ark,x.scp")
    with pytest.raises(KeyboardInterrupt), write_table("ark,scp:x.ark,x.scp") as put:
        put("new", TABLE["a"])
        raise KeyboardInterrupt
    assert sorted(os.listdir()) == ["x.ark", "x.scp"]
    assert_holds("scp:x.scp")


def test_writing_follows_a_link():
    os.symlink("elsewhere", "x")
    write("ark:x")
    assert_holds("ark:elsewhere")


@pytest.mark.parametrize("rspecifier", ["ark:x", "ark,s:x", "ark,s,cs:cat x |", "scp:x.scp"])
def test_lookup(rspecifier):
    write("ark,scp:x,x.scp", {key: np.array([ord(key)]) for key in "bdfh"})
    table = Lookup(rspecifier, Reader.vector)
    found = {key: value[0] for key in "abbefgz" if (value := table.get(key)) is not None}
    assert found == {"b": ord("b"), "f": ord("f")}


def test_lookup_finds_speakers_after_asking_for_their_utterances():
    write("ark:x", {"anna": np.ones(1), "bob": np.zeros(1)})
    table = Lookup("ark,s,cs:x", Reader.vector, revisits=True)
    assert [table.get(key) for key in ("utt1", "anna", "utt2", "bob")] == [None, 1, None, 0]


def test_lookup_checks_a_claim_of_order():
    write("ark:x", {"b": np.ones(1), "a": np.ones(1)})
    with pytest.raises(InputError, match="marked as sorted, but 'a'"):
        Lookup("ark,s:x", Reader.vector).get("c")


@needs_kaldi("copy-feats")
@pytest.mark.parametrize("flags", ["", ",t"])
def test_kaldi_reads_ours_and_we_read_kaldis(flags):
    write(f"ark,scp{flags}:x.ark,x.scp")
    for source in ("ark:x.ark", "scp:x.scp"):
        assert_holds(f"ark:copy-feats {source} ark:- |")


@needs_kaldi("copy-feats")
@pytest.mark.parametrize("method", [1, 2, 3, 5])
def test_an_empty_compressed_matrix_does_not_derail_the_archive(method):
    write("ark:x", {"0": np.zeros((0, 0)), **TABLE})
    options = ["--compress", f"--compression-method={method}"]
    subprocess.run(["copy-feats", *options, "ark:x", "ark:y"], check=True)
    found = matrices("y")
    assert found.pop("0").size == 0
    for key, matrix in TABLE.items():
        assert_allclose(found[key], matrix, atol=1)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_any_line_ends(tmp_path, end):
    long_row = " ".join(["7"] * 70000)  # longer than a buffer
    (path := tmp_path / "x").write_text(f"a [\n1 2\n3 4 ]\nb [\n{long_row} ]\n", newline=end)
    found = {key: rows.tolist() for key, rows in read_table(f"ark:{path}", Reader.frames)}
    assert found == {"a": [[1, 2], [3, 4]], "b": [[7] * 70000]}
    path.write_text("a 1 2\nempty\nb 3\n", newline=end)
    found = {key: ids.tolist() for key, ids in read_table(f"ark:{path}", Reader.integer_list)}
    assert found == {"a": [1, 2], "empty": [], "b": [3]}


@pytest.mark.parametrize(
    ("data", "read", "message"),
    [
        (b"a 1 2 3\n", Reader.frames, "such as an alignment"),
        (b"a \0B\4\1\0\0\0\4\1\0\0\0", Reader.frames, "such as an alignment"),
        (b"a RIFF\0\0\0\0WAVEfmt ", Reader.frames, "holds audio"),
        (b"a \xd6\xfd\xb2~\6\0\0\0vector", Reader.frames, "holds a lattice"),
        (b"a [\n1 2\n3 4 ]\n", Reader.integer_list, "holds a matrix"),
    ],
)
def test_a_table_of_something_else_is_named(tmp_path, data, read, message):
    (tmp_path / "x").write_bytes(data)
    with pytest.raises(InputError, match=message):
        list(read_table(f"ark:{tmp_path}/x", read))
