"""The two promises: what a release offered keeps working, and the files that it stored open whole.

tests/data/released has a directory for each release, made by it from the demo. These tests use only
public names and commands, as a user would.
"""

import inspect
import re
import subprocess
import sys
from functools import reduce
from pathlib import Path

import kaldi_io
import numpy as np
import pytest

import kaldijud

DATA = Path(__file__).parent / "data"
RELEASES = sorted((DATA / "released").iterdir())
SURFACE = sorted(
    {
        tuple(line.split())
        for release in RELEASES
        for line in (release / "surface.txt").read_text().splitlines()
    }
)
MODEL = kaldijud.DEMO_DIR / "exp/gmm/final.mdl"
NOISY = DATA / "expected/noisy.ark"


def releases_with(name):
    """Runs a test for each release that stored a file of this name."""
    found = [release for release in RELEASES if (release / name).exists()]
    assert found, name
    return pytest.mark.parametrize("release", found, ids=lambda path: path.name)


def offered(kind):
    return [line[1:] for line in SURFACE if line[0] == kind]


def each_name(kind):
    return pytest.mark.parametrize("name", sorted({line[0] for line in offered(kind)}))


def run(*args):
    command = [sys.executable, "-m", "kaldijud", *map(str, args)]
    result = subprocess.run(
        command, cwd=kaldijud.DEMO_DIR, capture_output=True, text=True, timeout=600
    )
    assert result.returncode == 0, result.stderr
    return result


def matrix(path):
    ((_, only),) = kaldi_io.read_mat_ark(str(path))
    return only


def test_every_line_is_of_a_kind_that_is_checked():
    assert {line[0] for line in SURFACE} == {"python", "command", "step"}


@each_name("python")
def test_a_python_name_takes_its_parameters_in_their_places(name):
    found = reduce(getattr, name.split(".")[1:], kaldijud)
    for parameter, *place in [
        line[1:] for line in offered("python") if line[0] == name and line[1:]
    ]:
        parameters = inspect.signature(found).parameters
        assert parameter in parameters
        if place:
            assert list(parameters).index(parameter) == int(place[1])
            assert parameters[parameter].kind != inspect.Parameter.KEYWORD_ONLY
        else:
            assert parameters[parameter].kind != inspect.Parameter.POSITIONAL_ONLY


@each_name("command")
def test_a_command_takes_its_flags(name):
    # A flag that the help only mentions, in its text, does not count.
    declared = re.findall(r"^  (-\S.*?)(?:  |$)", run(name, "--help").stdout, flags=re.M)
    flags = set(re.findall(r"--[\w-]+", " ".join(declared)))
    assert {flag for command, flag in offered("command") if command == name} <= flags


def test_the_steps_are_installed(tmp_path):
    (tmp_path / "steps").mkdir()
    run("install-steps", tmp_path)
    assert [name for (name,) in offered("step") if not (tmp_path / name).is_file()] == []


@releases_with("likes_from_noise.ark")
@pytest.mark.parametrize(("method", "stored"), [("vts", "noise"), ("evts", "extended")])
def test_stored_noise_and_statistics_give_the_same_likelihoods(release, method, stored, tmp_path):
    options = [f"--method={method}", f"--noise=ark:{release}/noise.ark"]
    if stored == "extended":
        options.append(f"--extended-stats={release}/extended.stats")
    run("compute-likes", *options, MODEL, f"ark:{NOISY}", f"ark:{tmp_path}/likes.ark")
    expected = matrix(release / f"likes_from_{stored}.ark")
    np.testing.assert_allclose(matrix(tmp_path / "likes.ark"), expected, rtol=1e-4)


@releases_with("likes_by_default_gmm.ark")
@pytest.mark.parametrize("name", ["gmm", "sgmm2"])
def test_stored_noise_gives_the_same_likelihoods_with_no_method_named(release, name, tmp_path):
    model, noise = kaldijud.DEMO_DIR / "exp" / name / "final.mdl", f"ark:{release}/noise.ark"
    run("compute-likes", f"--noise={noise}", model, f"ark:{NOISY}", f"ark:{tmp_path}/likes.ark")
    expected = matrix(release / f"likes_by_default_{name}.ark")
    np.testing.assert_allclose(matrix(tmp_path / "likes.ark"), expected, rtol=1e-4)


@releases_with("first_likes.ark")
def test_stored_noise_with_a_room_gives_the_same_scores(release, tmp_path):
    options = ["--no-cmllr", f"--utt2spk=ark:{release}/utt2spk", f"--noise=ark:{release}/noise.ark"]
    run("compute-likes", *options, MODEL, f"ark:{release}/room.ark", f"ark:{tmp_path}/likes.ark")
    then = matrix(release / "first_likes.ark")
    now = dict(kaldi_io.read_mat_ark(str(tmp_path / "likes.ark")))["john093-00"]
    assert np.abs(now - then).mean() < 0.02 * np.abs(then).mean()


@releases_with("first_likes.ark")
def test_all_of_a_stored_noise_table_is_read(release, tmp_path):
    """Every stored number comes back when the table is written again."""
    estimates = kaldijud.read_noise_table(f"ark:{release}/noise.ark")
    kaldijud.write_noise_table(f"ark:{tmp_path}/noise.ark", estimates)
    then, now = (dict(kaldi_io.read_mat_ark(f"{d}/noise.ark")) for d in (release, tmp_path))
    assert list(now) == list(then)
    for key, stored in then.items():
        assert estimates[key].spans[0].dominant.room is not None
        np.testing.assert_allclose(now[key], stored, rtol=1e-6)


@releases_with("clean.gmm")
def test_a_stored_clean_gmm_enhances(release, tmp_path):
    run("enhance", release / "clean.gmm", f"ark:{NOISY}", f"ark:{tmp_path}/enhanced.ark")
    then, now = matrix(release / "enhanced.ark"), matrix(tmp_path / "enhanced.ark")
    # Better estimation may change the result, but by far less than enhancement does.
    assert np.linalg.norm(now - then) < 0.5 * np.linalg.norm(matrix(NOISY) - then)


@releases_with("jat.stats")
def test_stored_training_statistics_add_up_and_update_a_model(release, tmp_path):
    stored = release / "jat.stats"
    once = run("jat-sum", tmp_path / "once", stored).stderr
    twice = run("jat-sum", tmp_path / "twice", stored, stored).stderr
    alignments = kaldi_io.read_vec_int_ark(str(DATA / "gmm_ali/ali.1.gz"))
    frames = sum(len(alignment) for _, alignment in alignments)
    assert f" {frames} frames" in once
    assert f" {2 * frames} frames" in twice

    run("jat-update", MODEL, stored, tmp_path / "direct.mdl")
    run("jat-update", MODEL, tmp_path / "once", tmp_path / "summed.mdl")
    assert (tmp_path / "direct.mdl").read_bytes() == (tmp_path / "summed.mdl").read_bytes()

    def best_scores(model):
        options = ["--method=none", f"--model-dir={MODEL.parent}"]
        run("compute-likes", *options, model, f"ark:{DATA}/test/feats.ark", f"ark:{tmp_path}/likes")
        likes = kaldi_io.read_mat_ark(str(tmp_path / "likes"))
        return np.concatenate([scores.max(axis=1) for _, scores in likes])

    # The statistics are of the model's own training data, so it changes, but little.
    before, after = best_scores(MODEL), best_scores(tmp_path / "direct.mdl")
    assert 0.01 < np.abs(after - before).mean() < 3
