import os

import pytest

import support
from kaldijud.base.errors import InputError
from kaldijud.jobs.install_steps import install_steps, scripts


@pytest.fixture
def kaldi_steps(tmp_path):
    steps = tmp_path / "kaldi/steps"
    (steps / "diagnostic").mkdir(parents=True)
    (steps / "decode.sh").write_text("Kaldi's")
    return steps


@pytest.fixture
def recipe(tmp_path, kaldi_steps):
    recipe = tmp_path / "my recipe"
    recipe.mkdir()
    (recipe / "steps").symlink_to("../kaldi/steps")
    return recipe


def test_the_package_has_every_step_of_the_checkout():
    in_checkout = {path.name: path.read_bytes() for path in (support.ROOT / "egs/steps").iterdir()}
    assert {path.name: path.read_bytes() for path in scripts()} == in_checkout


def test_kaldis_tree_is_left_alone_and_stays_reachable(recipe, kaldi_steps):
    support.run("install-steps", cwd=recipe)
    assert sorted(os.listdir(kaldi_steps)) == ["decode.sh", "diagnostic"]
    assert (recipe / "steps/decode.sh").read_text() == "Kaldi's"
    assert (recipe / "steps/diagnostic").is_dir()
    assert os.access(recipe / "steps/decode_jud.sh", os.X_OK)


def test_a_second_run_only_links_what_kaldi_has_gained(recipe, kaldi_steps):
    install_steps(recipe)
    (kaldi_steps / "new.sh").write_text("new")
    assert install_steps(recipe) == []
    assert (recipe / "steps/new.sh").read_text() == "new"


def test_follow_link_writes_into_kaldis_tree(recipe, kaldi_steps):
    install_steps(recipe, follow_link=True)
    assert (kaldi_steps / "align_jud.sh").is_file()
    assert (recipe / "steps").is_symlink()


def test_no_edit_is_ever_lost(recipe):
    install_steps(recipe)
    script = recipe / "steps/decode_jud.sh"
    (recipe / "steps/align_jud.sh").unlink()
    script.write_text("first")
    with pytest.raises(InputError, match=r"own version of decode_jud\.sh.*--force"):
        install_steps(recipe)
    assert script.read_text() == "first"
    assert not (recipe / "steps/align_jud.sh").exists()
    install_steps(recipe, force=True)
    script.write_text("second")
    assert install_steps(recipe, force=True) == ["decode_jud.sh"]
    assert sorted(path.read_text() for path in recipe.glob("steps/*.old*")) == ["first", "second"]


def test_force_does_not_write_through_a_link_to_a_shared_script(recipe, kaldi_steps):
    (kaldi_steps / "decode_jud.sh").write_text("shared")
    install_steps(recipe, force=True)
    assert (kaldi_steps / "decode_jud.sh").read_text() == "shared"
    assert "compute-likes" in (recipe / "steps/decode_jud.sh").read_text()


def test_a_directory_that_is_no_recipe_is_refused(tmp_path):
    with pytest.raises(InputError, match="has no steps directory"):
        install_steps(tmp_path)
    (tmp_path / "steps").symlink_to("moved")
    with pytest.raises(InputError, match="links to moved"):
        install_steps(tmp_path)
