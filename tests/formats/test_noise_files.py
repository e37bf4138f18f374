import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import support
from kaldijud import InputError, NoiseEstimate, NoiseMixture, NoiseModel, read_noise_table
from kaldijud.formats.data import noise_files

# Version 1, as docs/formats.md describes it, with D = 2 and two streams. Never change this text.
STORED_VERSION_1 = """utt [
  1 0 0.25 2.5 0 2  60 -3  1 0.5  1 1  4 5 0.25 0.125
  1 0 0.75 2.5 0 2  62 -4  1 0.5  1 1  6 7 0.5 0.75
  1 400 1 1 1 2  70 -5  2 1.5  8 9  1 2 3 4 ]
"""


def test_a_stored_table_of_version_1_opens_whole(tmp_path):
    (tmp_path / "noise").write_text(STORED_VERSION_1)
    estimate = read_noise_table(f"ark:{tmp_path}/noise")["utt"]
    assert estimate.starts == (0, 400)
    (weights, (first, second)), (_, (last,)) = estimate.spans
    assert weights.tolist() == [0.25, 0.75]
    assert (first.phase_factor, first.random_phase, first.speech_scale) == (2.5, False, None)
    assert second.additive_mean.tolist() == [62, -4]
    assert second.additive_variance.tolist() == [6, 7, 0.5, 0.75]
    assert last.random_phase
    assert (last.channel_mean.tolist(), last.speech_scale.tolist()) == ([2, 1.5], [8, 9])
    assert np.array_equal(
        noise_files.to_matrix(estimate), support.matrices(tmp_path / "noise")["utt"]
    )


def test_a_later_version_asks_for_an_upgrade():
    noise = NoiseModel(np.zeros(2), np.zeros(2), np.ones(4))
    matrix = noise_files.to_matrix(NoiseEstimate((0,), (NoiseMixture.of(noise),)))
    matrix[:, 0] = 2
    with pytest.raises(InputError, match="Upgrade"):
        noise_files.from_matrix(matrix, "table")


def test_features_are_not_taken_for_noise():
    with pytest.raises(InputError, match="not a noise model"):
        noise_files.from_matrix(support.expected("noisy"), "table")


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    arrays(
        np.float32, (2, 12), elements=st.sampled_from([0, 1, 1, 1, 2, -1, 0.5, 2.0**100, np.nan])
    )
)
def test_any_matrix_is_a_noise_estimate_or_a_clear_error(matrix):
    try:
        estimate = noise_files.from_matrix(matrix, "table")
    except InputError as error:
        assert str(error).startswith("table: ")
    else:
        assert sum(len(span.components) for span in estimate.spans) == 2


def test_a_noise_model_file_as_windows_saves_it(tmp_path):
    source = support.DATA / "expected/noise.txt"
    (tmp_path / "a b").write_bytes(
        b"\xef\xbb\xbf" + source.read_bytes().replace(b"\n", b"\r\n\r\n")
    )
    clean, saved = (noise_files.read_noise_model(path, 1.0) for path in (source, tmp_path / "a b"))
    assert np.array_equal(saved.additive_variance, clean.additive_variance)
    assert saved.channel_mean[0] == -2
    assert saved.phase_factor == 1


@pytest.mark.parametrize(
    "content", ["", "additive_mean [ 1 x ]", "additive_mean [ 1 ]\nother [ 1 ]"]
)
def test_a_bad_noise_model_file_is_named(tmp_path, content):
    (tmp_path / "noise").write_text(content)
    with pytest.raises(InputError, match="additive_variance"):
        noise_files.read_noise_model(tmp_path / "noise", 1.0)
