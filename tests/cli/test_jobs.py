from dataclasses import replace

import numpy as np
import pytest

import support


@pytest.mark.parametrize("name", ["gmm", "sgmm2"])
def test_a_lone_speakers_results_do_not_depend_on_the_jobs(tmp_path, name):
    heard = [replace(utterance, speaker="one") for utterance in support.utterances(5)[:10]]
    heard[0] = replace(heard[0], statics=np.concatenate([u.statics for u in heard[:5]]))
    data = support.write_data_dir(tmp_path / "data", heard)
    for jobs in ("1", "3"):
        support.run("decode", "--nj", jobs, f"exp/{name}/graph", data, tmp_path / jobs)
    for file in ("words.ctm", "noise.ark"):
        assert (tmp_path / "1" / file).read_bytes() == (tmp_path / "3" / file).read_bytes() != b""
