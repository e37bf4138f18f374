import pickle
import re

import numpy as np
import pytest
import soundfile

import kaldijud
import support
from kaldijud import InputError, NoiseModel, Options, Recogniser


def recogniser(name="gmm", **options):
    return Recogniser(
        support.model(name), support.DEMO / "exp" / name / "graph", Options(**options)
    )


def test_the_readme_example_runs(capsys, tmp_path, monkeypatch):
    readme = (support.ROOT / "README.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)
    assert len([line for line in code.splitlines() if line]) <= 10
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert str(support.references()["john093-00"]) in capsys.readouterr().out


def test_every_public_name_loads_and_is_documented():
    page = (support.ROOT / "docs/api.md").read_text(encoding="utf-8")
    for name in kaldijud.__all__:
        assert getattr(kaldijud, name) is not None
        assert re.search(rf"\b{name}\b", page), name
    with pytest.raises(AttributeError):
        kaldijud.no_such_name  # noqa: B018


def test_int16_and_float_samples_give_kaldis_features():
    path = support.DATA / "expected/noisy.wav"
    for dtype in ("int16", "int32", "float32", "float64"):
        features = recogniser().features(*soundfile.read(path, dtype=dtype))
        np.testing.assert_allclose(features, support.expected("noisy"), atol=2e-3)


@pytest.mark.parametrize("name", ["gmm", "sgmm2"])
def test_an_estimate_can_be_stored_and_used_again(name, tmp_path):
    """A table holds no speaker's transform, so the scores are the same only without one."""
    api, features = recogniser(name, cmllr=False), support.utterances()[0].statics
    noise = api.estimate_noise(features)
    kaldijud.write_noise_table(f"ark,t:{tmp_path}/noise.txt", {"key": noise})
    stored = kaldijud.read_noise_table(f"ark:{tmp_path}/noise.txt")["key"]
    scores = api.log_likelihoods(features)
    assert scores.shape == (len(features), support.model(name).acoustic.num_pdfs)
    np.testing.assert_allclose(api.log_likelihoods(features, stored), scores, atol=0.05, rtol=1e-4)
    assert api.recognise(features, stored).words == api.recognise(features).words


def test_a_speakers_utterances_are_recognised_in_order():
    heard = [u for u in support.utterances(10) if u.speaker == "john093"][:4]
    results = recogniser().recognise_speaker([u.statics for u in heard])
    assert [r.words for r in results] == [support.references()[u.key] for u in heard]
    assert recogniser().recognise_speaker([]) == []


def test_without_a_graph_it_scores_but_does_not_recognise():
    api, features = Recogniser(support.model("gmm")), support.utterances()[0].statics
    plain = Recogniser(support.model("gmm"), options=Options(method="none"))
    # The default's scores are sharpened, so only their order compares with other scores.
    truth = plain.log_likelihoods(support.utterances(None)[0].statics).argmax(axis=1)
    ours, theirs = (
        (r.log_likelihoods(features).argmax(axis=1) == truth).mean() for r in (api, plain)
    )
    assert ours > theirs + 0.1
    by_em = Recogniser(support.model("gmm"), options=Options(method="evts"))
    gain = by_em.log_likelihoods(features).max(axis=1) - plain.log_likelihoods(features).max(axis=1)
    assert gain.mean() > 5
    with pytest.raises(InputError, match="no graph"):
        api.recognise(features)
    with pytest.raises(InputError, match="no noise model"):
        plain.estimate_noise(features)


@pytest.mark.parametrize(
    ("features", "message"),
    [
        (np.zeros((0, 13)), "no frames"),
        (np.zeros((50, 39)), "static features"),
        (np.zeros(13), "static features"),
        (np.full((50, 13), np.nan), "NaN"),
    ],
)
def test_bad_features_are_named(features, message):
    with pytest.raises(InputError, match=message):
        recogniser().recognise(features)


def test_bad_noise_samples_and_options_are_named():
    api, features = recogniser(), support.utterances()[0].statics
    with pytest.raises(InputError, match="39 variances"):
        api.log_likelihoods(features, NoiseModel(np.zeros(13), np.zeros(13), np.ones(13)))
    with pytest.raises(InputError, match="impossible"):
        api.log_likelihoods(features, NoiseModel(np.zeros(13), np.zeros(13), -np.ones(39)))
    with pytest.raises(InputError, match="16000 Hz"):
        api.features(np.zeros(8000), 16000)
    for bad in ({"alpha": -2}, {"passes": 0}, {"method": "magic"}, {"beam": float("nan")}):
        with pytest.raises(InputError, match=f"--{next(iter(bad))}"):
            Options(**bad)


def test_a_recogniser_reaches_another_process():
    features = support.utterances()[0].statics
    copy = pickle.loads(pickle.dumps(recogniser(acwt=0.1)))
    np.testing.assert_array_equal(
        copy.log_likelihoods(features), recogniser(acwt=0.1).log_likelihoods(features)
    )
    assert pickle.loads(pickle.dumps(copy.recognise(features))).words


@pytest.mark.parametrize(
    "call",
    [
        lambda: Options(cmllr="false"),
        lambda: Options(block_diagonal=None),
        lambda: Options(method=["vts"]),
        lambda: Options(clean_gmm=3),
        lambda: Recogniser("final.mdl"),
        lambda: Recogniser(support.model("gmm"), 3),
        lambda: Recogniser(support.model("gmm"), options={"acwt": 0.1}),
        lambda: Recogniser(support.model("gmm"), speaker_vector="v"),
        lambda: recogniser().recognise("a.wav"),
        lambda: recogniser().recognise([[1.0], [1.0, 2.0]]),
        lambda: recogniser().recognise(np.ones((30, 13)), noise="pink"),
        lambda: recogniser().recognise_speaker(None),
        lambda: recogniser().features(np.zeros(800), "8000"),
        lambda: recogniser().stream().accept_samples(np.zeros(800), None),
        lambda: kaldijud.Enhancer("clean.gmm"),
        lambda: kaldijud.load_model(None),
        lambda: kaldijud.load_model(support.DEMO / "exp/gmm", mfcc_config=3),
        lambda: kaldijud.CleanGmm.load(None),
        lambda: kaldijud.train_gmm(None),
        lambda: kaldijud.read_noise_table(None),
        lambda: kaldijud.write_noise_table("ark:/dev/null", {"key": "noise"}),
    ],
)
def test_a_wrong_type_is_an_input_error(call):
    with pytest.raises(InputError):
        call()


def test_an_option_cannot_be_declared_twice():
    with pytest.raises(TypeError, match="beam"):
        type("More", (Options,), {"__annotations__": {"beam": float}})
