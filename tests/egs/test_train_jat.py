import pytest

import support
from kaldijud.jobs.install_steps import install_steps

pytestmark = [
    support.needs_an4,
    support.needs_kaldi("align-compiled-mapped", "compile-train-graphs"),
]


@pytest.fixture
def recipe(tmp_path, kaldi_root):
    """Two speakers' first three utterances of data/train_multi."""
    for name in "steps", "utils":
        (tmp_path / name).symlink_to(kaldi_root / "egs/wsj/s5" / name)
    (tmp_path / "path.sh").write_text('export PATH="$PWD/utils:$PATH"\n')
    install_steps(tmp_path)
    for name in "conf", "data", "exp":
        (tmp_path / name).symlink_to(support.AN4 / name)
    source, data = support.AN4 / "data/train_multi", tmp_path / "train"
    data.mkdir()
    speakers = [line.split()[:4] for line in (source / "spk2utt").read_text().splitlines()[:2]]
    (data / "spk2utt").write_text("".join(" ".join(line) + "\n" for line in speakers))
    keys = tuple(f"{key} " for line in speakers for key in line[1:])
    for name in "feats.scp", "text", "utt2spk":
        lines = (source / name).read_text().splitlines(keepends=True)
        (data / name).write_text("".join(line for line in lines if line.startswith(keys)))
    return tmp_path


def test_the_step_realigns_and_resumes_to_the_same_model(shell, recipe):
    def train(out, *options, check=True):
        options += ("--nj", 2, "--iterations", 2, "--realign-iters", 1)
        options += ("--method", "jud", "--prior-frames", 50)
        inputs = ["train", "data/lang", "exp/tri_multi_ali", "exp/tri_multi"]
        return shell("steps/train_jat.sh", *options, *inputs, out, cwd=recipe, check=check).stdout

    likelihoods = [float(part.split()[0]) for part in train("whole").split("log-likelihood")[1:]]
    assert len(likelihoods) == 2 and likelihoods[1] > likelihoods[0]
    assert "method jud" in (recipe / "whole/iterations/ali/log/align.2.log").read_text()
    assert (recipe / "whole/ali.2.gz").is_file()

    (recipe / "stop.sh").write_text('case $2 in *jat_update.1*) exit 1 ;; esac; run.pl "$@"')
    finished = (recipe / "whole/final.mdl").read_bytes()
    train("whole", "--cmd", "false", "--alpha", 2, check=False)
    assert (recipe / "whole/final.mdl").read_bytes() == finished
    assert (recipe / "whole/ali.2.gz").is_file()

    train("stopped", "--cmd", "bash stop.sh", check=False)
    assert not (recipe / "stopped/final.mdl").exists()
    assert "iteration 0" not in train("stopped")
    assert (recipe / "stopped/final.mdl").read_bytes() == (recipe / "whole/final.mdl").read_bytes()
