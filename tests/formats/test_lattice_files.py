import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

from kaldijud.base.errors import InputError
from kaldijud.formats.data.lattice_files import open_archive, split_among_jobs

SPLIT_SCP = Path(os.environ.get("KALDI_ROOT", ""), "egs/wsj/s5/utils/split_scp.pl")


def speakers_of(sizes):
    return {f"s{i:02}-{j:02}": f"s{i:02}" for i, size in enumerate(sizes) for j in range(size)}


def test_jobs_keep_speakers_whole_and_are_never_empty():
    assert list(map(len, split_among_jobs(speakers_of([9, 1, 2, 3]), 2))) == [9, 6]
    assert list(map(len, split_among_jobs(speakers_of([9, 1]), 5))) == [9, 1]


@pytest.mark.skipif(not SPLIT_SCP.exists(), reason="KALDI_ROOT does not name Kaldi's source")
def test_jobs_are_those_of_kaldis_split(tmp_path):
    rng = np.random.default_rng(0)
    for jobs in range(1, 13):
        speaker_of = speakers_of(rng.integers(1, 30, rng.integers(jobs, 40)))
        table, parts = tmp_path / "utt2spk", [tmp_path / str(job) for job in range(jobs)]
        table.write_text("".join(f"{key} {speaker}\n" for key, speaker in speaker_of.items()))
        subprocess.run([SPLIT_SCP, f"--utt2spk={table}", table, *parts], check=True)
        assert split_among_jobs(speaker_of, jobs) == [p.read_text().split()[::2] for p in parts]


@pytest.mark.parametrize("wspecifier", ["lat", "ark,t:-", "ark,scp:a,b", "scp:a", "ark:"])
def test_writes_only_binary_archives(wspecifier):
    with pytest.raises(InputError, match="lattice-copy"):
        open_archive(wspecifier)
