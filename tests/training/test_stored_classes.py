"""A model that was trained under JUD keeps its regression classes."""

import shutil

import numpy as np
import pytest

import support
from kaldijud.base.errors import InputError
from kaldijud.compensation.gmm_jud import JudClasses
from kaldijud.formats.model.jud_classes import read_jud_classes, write_jud_classes
from kaldijud.formats.model.model_dir import load_model
from kaldijud.options.training import TrainingOptions
from kaldijud.recognition.options import Options
from kaldijud.training.adaptive.trainer import train_jat

START = support.model("gmm")


def load(directory):
    return load_model(directory, mfcc_config=support.MFCC_CONFIG)


def train(task, out, method="jud"):
    options = TrainingOptions(method=method, num_classes=16, iterations=2)
    train_jat(*task, out, options, mfcc_config=support.MFCC_CONFIG)
    return out


def classes_in_decoding(directory, **options):
    options = Options(**{"num_classes": 16, **options})
    return support.make_method("jud", load(directory), options).classes.of_gaussian


@pytest.fixture(scope="module")
def original(tasks, tmp_path_factory):
    return train(tasks["gmm"], tmp_path_factory.mktemp("jud"))


@pytest.fixture
def trained(original, tmp_path):
    return shutil.copytree(original, tmp_path / "trained")


def test_decoding_and_further_training_use_the_classes_of_training(tasks, trained, tmp_path):
    expected = classes_in_decoding(START.directory)
    np.testing.assert_array_equal(classes_in_decoding(trained), expected)
    further = train((*tasks["gmm"][:2], trained), tmp_path / "further")
    np.testing.assert_array_equal(classes_in_decoding(further), expected)

    (trained / "jud_classes").unlink()  # as in a model of an earlier release
    anew = classes_in_decoding(trained)
    np.testing.assert_array_equal(anew, JudClasses.of(load(trained), 16).of_gaussian)
    assert np.any(anew != expected)


def test_training_under_vts_leaves_no_classes(tasks, trained):
    assert not (train(tasks["gmm"], trained, "vts") / "jud_classes").exists()


@pytest.mark.parametrize("asked", [(8, None), (16, 2)])
def test_other_classes_can_be_asked_for(trained, caplog, asked):
    assert read_jud_classes(load(trained), *asked) is None
    assert "give --num-classes 16" in caplog.text


def test_another_models_classes_are_not_used(trained, caplog):
    other = support.model("lda").gmm
    write_jud_classes(trained / "jud_classes", other, 16, np.arange(other.num_gaussians) % 16)
    assert read_jud_classes(load(trained), 16, None) is None
    assert "other Gaussians" in caplog.text


def test_a_damaged_or_later_file_is_refused(trained):
    path, model = trained / "jud_classes", load(trained)
    whole = path.read_bytes()
    write_jud_classes(path, model.gmm, 16, np.full(model.gmm.num_gaussians, -1))
    for content, message in [
        (path.read_bytes(), "impossible values"),
        (whole[:-100], "jud_classes"),
        (b"text", "does not hold regression classes"),
        (whole.replace(b"<Version> \4\1", b"<Version> \4\2"), "version 2"),
    ]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            read_jud_classes(model, 16, None)
