import gzip
import logging
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import support
from kaldijud.base.errors import InputError
from kaldijud.cli import common, jat_accumulate, jat_sum, jat_update
from kaldijud.formats.model.model_dir import load_model
from kaldijud.options.training import TrainingOptions
from kaldijud.training.adaptive import accumulation, em_gatherer, iterations, trainer
from kaldijud.training.adaptive.statistics import read_statistics, sum_statistics, write_statistics


def train(task, out, jobs=1, **options):
    options = TrainingOptions(**{"iterations": 3, **options})
    return trainer.train_jat(*task, out, options, mfcc_config=support.MFCC_CONFIG, jobs=jobs)


def files(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir() if path.is_file()}


@pytest.fixture(scope="module")
def trained(tasks, tmp_path_factory):
    out = tmp_path_factory.mktemp("trained")
    train(tasks["gmm"], out)
    return out


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("gmm", {}),
        ("gmm", {"method": "jud", "num_classes": 16}),
        ("gmm", {"noise_per": "speaker"}),
        ("gmm", {"noise_components": 2}),
        ("sgmm2", {}),
        ("sgmm2", {"noise_per": "speaker", "noise_components": 2}),
    ],
)
def test_the_likelihood_rises_at_every_iteration_without_backing_off(
    tasks, tmp_path, monkeypatch, name, options
):
    monkeypatch.setattr(iterations, "_BACK_OFF", (1.0,))
    likelihoods = train(tasks[name], tmp_path, **options, iterations=4)
    assert len(likelihoods) == 5 and np.all(np.diff(likelihoods) > 0)
    model = load_model(tmp_path, mfcc_config=support.MFCC_CONFIG)
    assert model.acoustic.describe() == support.model(name).acoustic.describe()
    assert model.front_end.describe() == support.model(name).front_end.describe()
    noises = {matrix.tobytes() for matrix in support.matrices(tmp_path / "noise.ark").values()}
    assert len(noises) == (4 if "noise_per" in options else 12)


def test_the_paper_moves_the_noise_once_for_four_updates_of_the_model(tasks, tmp_path):
    noises = []
    for count in (1, 3, 4):  # Each run continues the last.
        support.run(
            "train-jat", "--paper=liao2007", f"--iterations={count}", *tasks["gmm"], tmp_path
        )
        assert len((tmp_path / "likelihoods").read_text().splitlines()) == count + 1
        noises.append((tmp_path / "noise.ark").read_bytes())
    assert noises[0] == noises[1] != noises[2]
    assert read_statistics(next(tmp_path.glob("jat/*stats"))).method == "jud"


def test_an_update_that_lowers_the_likelihood_is_dropped(tasks, tmp_path):
    options = {"prior_frames": 1e6, "variance_floor": 1, "noise_updates": 0}
    task = (*tasks["gmm"][:2], tmp_path / "fitted")
    train(tasks["gmm"], task[2])
    assert len(train(task, tmp_path, **options, noise=f"ark:{task[2]}/noise.ark")) == 1
    assert files(tmp_path)["final.mdl"] == files(task[2])["final.mdl"]


def test_the_start_models_graph_decodes_with_the_result(tasks, trained, tmp_path):
    data, _, source = tasks["gmm"]
    result = support.run(
        "decode", "--model", trained / "final.mdl", source / "graph", data, tmp_path
    )
    assert float(result.stdout.split()[1]) < 5


@support.needs_kaldi("gmm-info")
def test_kaldi_loads_the_result(trained):
    result = subprocess.run(["gmm-info", trained / "final.mdl"], capture_output=True, check=True)
    assert b"number of gaussians 397" in result.stdout


def test_a_killed_run_resumes_to_the_same_files(tasks, tmp_path):
    arguments = ["train-jat", *tasks["gmm"], tmp_path]
    command = [sys.executable, "-m", "kaldijud", *arguments, "--iterations=1000"]
    with subprocess.Popen(command, cwd=support.DEMO, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "Iteration 1:" in line)
        process.kill()
    assert not (tmp_path / "final.mdl").exists()
    log = support.run(*arguments, "--iterations=7").stderr
    assert "Resuming after iteration" in log and "Iteration 1:" not in log
    train(tasks["gmm"], tmp_path / "whole", iterations=7)
    assert files(tmp_path) == files(tmp_path / "whole")
    assert files(tmp_path / "jat") == files(tmp_path / "whole/jat")


@pytest.mark.parametrize("change", ["options", "iterations", "features", "state", "lost model"])
def test_another_runs_checkpoint_is_not_resumed(tasks, trained, tmp_path, change):
    task, out = tasks["gmm"], tmp_path / "out"
    if change == "features":
        task = (support.write_data_dir(tmp_path, support.utterances(5)[:36:3]), *task[1:])
    train(
        task,
        out,
        alpha=0 if change == "options" else None,
        iterations=4 if change == "iterations" else 1,
    )
    if change == "state":
        (out / "jat/state.json").write_text("[")
    if change == "lost model":
        (out / "jat/1.mdl").unlink()
    train(tasks["gmm"], out)
    assert files(out) == files(trained)


def test_the_number_of_jobs_changes_nothing(tasks, tmp_path, monkeypatch):
    monkeypatch.setattr(accumulation, "_TASK_UTTERANCES", 5)
    for jobs in 1, 2:
        train(tasks["gmm"], tmp_path / str(jobs), jobs, iterations=1)
    assert files(tmp_path / "1") == files(tmp_path / "2")


def test_the_separate_commands_give_train_jats_model(tasks, tmp_path, monkeypatch):
    def run(module, *arguments):
        """In this process, which is quicker. The command's logging must not outlive it."""
        module.command.main(list(map(str, arguments)), standalone_mode=False)

    monkeypatch.chdir(support.DEMO)
    monkeypatch.setattr(common, "log", logging.getLogger("unused"))
    (_, ali, source), heard = tasks["gmm"], support.utterances(10)[:36:3]
    parts = [support.write_data_dir(tmp_path / f"part {n}", heard[n::2]) for n in range(2)]
    model = source / "final.mdl"
    for iteration in 1, 2:
        for part in parts:
            options = ["--method=jud", f"--model-dir={source}", f"--start-model={source}/final.mdl"]
            options += [f"--noise=ark:{part}/{iteration - 1}.noise"] * (iteration > 1)
            options += [f"--write-noise=ark:{part}/{iteration}.noise"]
            run(jat_accumulate, *options, part, ali, model, part / "stats")
        run(jat_sum, tmp_path / "stats", *(part / "stats" for part in parts))
        new = tmp_path / f"{iteration}.mdl"
        run(jat_update, f"--iteration={iteration}", model, tmp_path / "stats", new)
        model = new
    train(tasks["gmm"], tmp_path / "out", method="jud", iterations=2)
    found, expected = (
        load_model(path, mfcc_config=support.MFCC_CONFIG).gmm for path in (model, tmp_path / "out")
    )
    np.testing.assert_allclose(found.gaussians, expected.gaussians, rtol=1e-3, atol=1e-3)
    stale = support.error_of("jat-update", model, tmp_path / "stats", tmp_path / "never")
    assert "gathered with another model" in stale and not (tmp_path / "never").exists()


def test_bad_utterances_are_skipped_and_reported_once(tasks, tmp_path):
    heard = list(support.utterances(10)[:36:3])
    heard[0] = replace(heard[0], statics=heard[0].statics[:-1])
    heard[1] = replace(heard[1], statics=heard[1].statics * np.nan)
    heard[2] = replace(heard[2], key="unaligned")
    heard[3] = replace(heard[3], statics=np.zeros_like(heard[3].statics))  # usable, if useless
    data = support.write_data_dir(tmp_path / "data", heard)
    log = support.run("train-jat", "--iterations=2", data, *tasks["gmm"][1:], tmp_path).stderr
    assert [log.count(cause) for cause in ("its alignment has", "NaN", "has no align")] == [1] * 3
    assert "Iteration 2:" in log and log.endswith("Done 9 utterances, failed for 3\n")


def test_directories_that_do_not_fit_are_refused(tasks, tmp_path):
    (data, ali, source), out = tasks["gmm"], tmp_path / "out"
    copy = shutil.copytree(ali, tmp_path / "ali")

    def refuses(message, task=(data, copy, source), out=out, **options):
        with pytest.raises(InputError, match=message):
            train(task, out, **options)
        assert not (tmp_path / "out/final.mdl").exists()

    refuses("is also an input", out=copy)
    refuses(r"has no ali\.1\.gz", (data, data, source))
    refuses("--method vts does not suit", tasks["sgmm2"], method="vts")
    shutil.copy(ali / "ali.1.gz", copy / "ali.2.gz")
    refuses("as an earlier archive does")
    (copy / "num_jobs").write_text("3\n")
    (copy / "ali.2.gz").write_bytes(gzip.compress(b""))
    refuses(r"ali\.3\.gz: cannot be read")
    (copy / "num_jobs").write_bytes(b"\xef\xbb\xbf1\r\n")
    (copy / "ali.1.gz").write_bytes((ali / "ali.1.gz").read_bytes()[:-20])
    refuses("damaged")
    shutil.copy(tasks["sgmm2"][1] / "ali.1.gz", copy)
    refuses("no utterance could be used")
    shutil.copy(tasks["sgmm2"][2] / "final.mdl", copy)
    refuses("another tree")


def test_statistics_that_do_not_fit_are_refused(trained, tmp_path):
    good, bad = trained / "jat/3.stats", tmp_path / "bad"
    statistics, data = read_statistics(good), good.read_bytes()

    def refuses(message):
        with pytest.raises(InputError, match=message):
            sum_statistics([good, bad])

    write_statistics(bad, replace(statistics, method="jud"))
    refuses("another model or method")
    write_statistics(bad, replace(statistics, log_likelihood=np.nan))
    refuses("damaged")
    bad.write_bytes(data.replace(b"> \4\1", b"> \4\3", 1))
    refuses("version 3")
    bad.write_bytes(data[:-100])
    refuses("truncated")
    shutil.copy(trained / "final.mdl", bad)
    refuses("does not hold JAT statistics")


def test_juds_first_noise_is_better_for_its_stage_under_vts(tasks, tmp_path, monkeypatch):
    options = {"method": "jud", "num_classes": 16, "iterations": 1}
    with_stage = train(tasks["gmm"], tmp_path / "with", **options)[0]
    monkeypatch.setattr(em_gatherer, "_VTS_ITERATIONS", 0)
    assert with_stage > train(tasks["gmm"], tmp_path / "without", **options)[0] + 0.05


def test_a_checkpoint_is_signed_as_the_release_signed_it(tmp_path):
    model, data = support.model("gmm"), support.clean_data_dir(tmp_path / "train")
    aligned = trainer.AlignedDataDir(data, support.DATA / "gmm_ali", model)
    assert trainer._signature(model, aligned, TrainingOptions()).startswith("718988c973426268")
