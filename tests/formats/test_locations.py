"""A model's or a graph's file that is not really there is named, with the true cause."""

import shutil

import pytest

import support
from kaldijud import InputError, load_model
from kaldijud.formats.model.graph import load_graph
from kaldijud.formats.model.locations import find_model
from kaldijud.formats.model.phone_files import read_phone_set
from kaldijud.formats.model.tree_file import load_tree

FILES = ["final.mdl", "final.alimdl", "final.mat", "cmvn_opts", "delta_opts", "splice_opts"]
FILES += ["tree", "phones.txt", "graph/HCLG.fst", "graph/words.txt"]


@pytest.fixture
def home(tmp_path):
    return shutil.copytree(support.DEMO / "exp/gmm", tmp_path / "gmm")


def load_everything(home):
    model = load_model(find_model(home / "graph"), mfcc_config=support.MFCC_CONFIG)
    return load_graph(home / "graph", model), load_tree(model), read_phone_set(model)


@pytest.mark.parametrize("name", [*FILES, "graph"])
def test_a_broken_link_is_not_taken_for_an_absent_file(home, name):
    if (home / name).exists():
        (home / name).rename(home / "moved")
    (home / name).symlink_to("40.mdl")
    with pytest.raises(InputError, match=r"is a link to 40\.mdl") as raised:
        load_everything(home)
    assert raised.value.source == str(home / name)


@pytest.mark.parametrize("name", FILES)
def test_a_git_lfs_pointer_is_named(home, name):
    (home / name).write_text("version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 9\n")
    with pytest.raises(InputError, match="git lfs pull"):
        load_everything(home)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("", "has no HCLG.fst. Give a graph's directory, such as .*graph"),
        ("graph/HCLG.fst", "is a file"),
        ("grap", "does not exist"),
    ],
)
def test_what_is_given_for_a_graph_is_described(home, name, cause):
    with pytest.raises(InputError, match=cause):
        find_model(home / name)
