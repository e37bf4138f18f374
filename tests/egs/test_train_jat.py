import shutil

import pytest

import support

pytestmark = support.needs_kaldi("align-compiled-mapped", "compile-train-graphs")


@pytest.fixture
def recipe(tmp_path, make_recipe):
    """The first three training utterances of two of the demo's speakers."""
    shutil.copytree(support.DEMO / "exp/gmm", tmp_path / "tri")
    shutil.copytree(support.DEMO / "conf", tmp_path / "conf")
    data = support.clean_data_dir(tmp_path / "train")
    speakers = [line.split()[:4] for line in (data / "spk2utt").read_text().splitlines()[:2]]
    (data / "spk2utt").write_text("".join(" ".join(line) + "\n" for line in speakers))
    keys = tuple(f"{key} " for line in speakers for key in line[1:])
    for name in "feats.scp", "text", "utt2spk":
        lines = (data / name).read_text().splitlines(keepends=True)
        (data / name).write_text("".join(line for line in lines if line.startswith(keys)))
    return make_recipe(tmp_path)


def test_a_speaker_adapted_model_gets_both_its_files_trained(shell, recipe):
    source, lang = support.DATA / "sat", support.DATA / "lang"
    shell("steps/align_jud.sh", "--nj", 1, "--passes", 1, "train", lang, source, "ali", cwd=recipe)
    options = ("--nj", 2, "--iterations", 2, "--realign-iters", 1)
    log = shell("steps/train_jat.sh", *options, "train", lang, "ali", source, "out", cwd=recipe)
    likelihoods = [float(part.split()[0]) for part in log.stdout.split("log-likelihood")[1:]]
    assert likelihoods[1] > likelihoods[0]
    assert "1.alimdl until" in (recipe / "out/log/jat_accumulate.1.2.log").read_text()
    models = [
        home / f"final.{end}" for home in (source, recipe / "out") for end in ("mdl", "alimdl")
    ]
    assert len({path.read_bytes() for path in models}) == 4


def test_the_step_realigns_and_resumes_to_the_same_model(shell, recipe):
    def train(out, *options, check=True):
        options += ("--nj", 2, "--iterations", 2, "--realign-iters", 1)
        options += ("--method", "jud", "--prior-frames", 50)
        inputs = ["train", support.DATA / "lang", support.DATA / "gmm_ali", "tri"]
        return shell("steps/train_jat.sh", *options, *inputs, out, cwd=recipe, check=check).stdout

    likelihoods = [float(part.split()[0]) for part in train("whole").split("log-likelihood")[1:]]
    assert len(likelihoods) == 2 and likelihoods[1] > likelihoods[0]
    assert "method jud" in (recipe / "whole/iterations/ali/log/align.2.log").read_text()
    assert (recipe / "whole/ali.2.gz").is_file()
    assert (recipe / "whole/jud_classes").is_file()

    (recipe / "stop.sh").write_text('case $2 in *jat_update.1*) exit 1 ;; esac; run.pl "$@"')
    finished = (recipe / "whole/final.mdl").read_bytes()
    train("whole", "--cmd", "false", "--alpha", 2, check=False)
    assert (recipe / "whole/final.mdl").read_bytes() == finished
    assert (recipe / "whole/ali.2.gz").is_file()

    train("stopped", "--cmd", "bash stop.sh", check=False)
    assert not (recipe / "stopped/final.mdl").exists()
    assert "iteration 0" not in train("stopped")
    assert (recipe / "stopped/final.mdl").read_bytes() == (recipe / "whole/final.mdl").read_bytes()
