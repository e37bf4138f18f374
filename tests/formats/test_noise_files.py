import numpy as np
import pytest
from compensation.lifted import scenes
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import support
from kaldijud import (
    InputError,
    NoiseEstimate,
    NoiseMixture,
    NoiseModel,
    Options,
    Recogniser,
    read_noise_table,
    write_noise_table,
)
from kaldijud.formats.data import noise_files
from kaldijud.jobs.compensate_model import noise_at
from kaldijud.models.room import Drift, Room

# Version 1, as docs/files.md describes it, with D = 2 and two streams. Never change this text.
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


# Version 2, with D = 2 and one stream. Never change this text.
STORED_VERSION_2 = """utt [
  2 0 1 1 0 2  60 -3  1 0.5  1 1  4 5  3 2 0.75 0.5 0 0 0 0 0  2 1 3 4 0 5 6 -1 7  -3 0.25 0 0 14
  2 400 1 1 0 2  70 -5  2 1.5  1 1  1 2  3 0 0 0 0 2 2 400 5  1 0 1 2 0 2 3 0 3  0.5 1 -0.5 0 14 ]
"""


def test_a_stored_table_of_version_2_opens_whole(tmp_path):
    (tmp_path / "noise").write_text(STORED_VERSION_2)
    estimate = read_noise_table(f"ark:{tmp_path}/noise")["utt"]
    first, last = (span.dominant for span in estimate.spans)
    assert (estimate.starts, first.drift, last.room) == ((0, 400), None, None)
    assert first.fluctuations.tolist() == [[[2, 1], [1, 3]], [[4, 0], [0, 5]], [[6, -1], [-1, 7]]]
    assert (first.room.keep, first.room.reverberation_time) == (0.75, 0.5)
    assert (first.room.log_level.tolist(), last.additive_variance.tolist()) == ([-3, 0.25], [1, 2])
    assert (last.drift.first, last.drift.step) == (400, 5)
    assert last.drift.knots.tolist() == [[0.5, 1], [-0.5, 0]]
    assert np.array_equal(
        noise_files.to_matrix(estimate), support.matrices(tmp_path / "noise")["utt"]
    )


def moving_noise():
    drift = Drift(0, 20, np.random.default_rng(0).normal(0, 0.5, (12, 2)))
    return scenes.known_noise("gmm", room=Room(np.array([-2.5, 0.4]), 0.8, 0.5), drift=drift)


@pytest.mark.parametrize("name", ["gmm", "sat", "sgmm2"])
def test_version_2_gives_the_scores_of_the_estimate_that_it_stores(name, tmp_path):
    api, features = Recogniser(support.model(name)), scenes.speaker(10)[0].statics
    noises = {"found": api.estimate_noise(features), "moving": NoiseEstimate.steady(moving_noise())}
    write_noise_table(f"ark:{tmp_path}/noise", noises)
    assert [matrix[0, 0] for matrix in support.matrices(tmp_path / "noise").values()] == [2, 2]
    for key, stored in read_noise_table(f"ark:{tmp_path}/noise").items():
        scores, wanted = (api.log_likelihoods(features, noise) for noise in (stored, noises[key]))
        np.testing.assert_allclose(scores, wanted, rtol=1e-3)


EXTENSION = 6 + 3 * 13 + 39  # where version 2's columns start


@pytest.mark.parametrize(
    ("column", "value"),
    [
        *[(0, 0), (0, 2), (1, -1), (1, 1), (1, 1.5), (1, 500), (2, 1), (2, -0.1), (3, -1)],
        *[(5, 11), (5, 13), (6, 0), (7, 1e30), (7, 0.5), (8, 0), (8, -5)],
        *[(9, -1), (10, 1e4), (9 + 273, 1e3), (-EXTENSION - 2, 1e3)],
        *[(-EXTENSION - 1, width) for width in (0, -3, EXTENSION + 13, 1e30)],
    ],
)
def test_a_damaged_row_of_version_2_is_refused(column, value):
    def read(matrix):
        estimate = noise_files.from_matrix(matrix, "table")
        noise_files.checked_noise(estimate, support.model("gmm").front_end, "table")

    matrix = noise_files.to_matrix(NoiseEstimate.steady(moving_noise()))
    read(matrix)
    matrix[0, EXTENSION + column] = value
    with pytest.raises(InputError, match=r"^table: "):
        read(matrix)


def test_another_method_says_once_that_it_leaves_a_room_out(caplog):
    features = scenes.speaker(10)[0].statics
    Recogniser(support.model("gmm")).log_likelihoods(features, moving_noise())
    api = Recogniser(support.model("gmm"), options=Options(method="vts"))
    api.log_likelihoods(features, scenes.known_noise("gmm"))
    assert not caplog.messages
    api.log_likelihoods(features, moving_noise())
    assert ["has a room" in message for message in caplog.messages] == [True]
    noise_at(NoiseEstimate.steady(moving_noise()), None)
    assert "a fixed model cannot hold" in caplog.messages[1]


def test_a_later_version_asks_for_an_upgrade():
    noise = NoiseModel(np.zeros(2), np.zeros(2), np.ones(4))
    matrix = noise_files.to_matrix(NoiseEstimate((0,), (NoiseMixture.of(noise),)))
    matrix[:, 0] = 3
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
