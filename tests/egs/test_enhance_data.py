import shutil
from dataclasses import replace

import numpy as np
import pytest
from enhancement import clean_speech

import support
from kaldijud.features.front_end import SpeakerMoments
from kaldijud.formats.data.data_dir import DataDir
from kaldijud.formats.files import text
from kaldijud.recognition.enhancer import Enhancer
from kaldijud.recognition.options import Options

STEP = support.ROOT / "egs/steps/enhance_data.sh"


@pytest.fixture
def recipe(tmp_path, make_recipe):
    make_recipe(tmp_path)
    (tmp_path / "conf").symlink_to(support.MFCC_CONFIG.parent)
    clean_speech.gmm().save(tmp_path / "gmm")
    heard = list(support.utterances()[8:13])  # two speakers
    heard[-1] = replace(heard[-1], statics=np.full((9, 13), np.nan))
    data = support.write_data_dir(tmp_path / "noisy", heard)
    speakers = (heard[:2], heard[2:])
    lines = [" ".join([own[0].speaker, *(u.key for u in own)]) for own in speakers]
    text.write_lines(data / "spk2utt", lines)
    return tmp_path


@support.needs_kaldi("compute-cmvn-stats")
def test_the_copy_is_valid_and_has_enhanced_features_and_their_statistics(shell, recipe):
    result = shell(STEP, "--nj", 2, "--order", 1, "gmm", "noisy", "enhanced", cwd=recipe)
    assert "some utterances are left out" in result.stderr
    shell("utils/validate_data_dir.sh", "--no-wav", "enhanced", cwd=recipe)

    gmm, heard = clean_speech.gmm(), support.utterances()[10:12]
    expected = Enhancer(gmm, Options(order=1)).enhance_speaker([u.statics for u in heard])
    data = DataDir(recipe / "enhanced", replace(gmm.front_end, norm_means=True))
    assert len(data.keys) == 4
    np.testing.assert_allclose(data.statics(heard[0].key), expected[0], atol=0.05)
    assert (recipe / "enhanced/cmvn.scp").exists()
    found = data.moments(heard[0].speaker)
    np.testing.assert_allclose(found, SpeakerMoments.of(expected), atol=0.01)


@support.needs_kaldi("compute-cmvn-stats")
def test_a_failure_leaves_the_source_and_no_features(shell, recipe):
    before = (recipe / "noisy/feats.scp").read_text()
    assert "is the source" in shell(STEP, "gmm", "noisy", "noisy/", cwd=recipe, check=False).stderr
    result = shell(STEP, "--nj", 1, "noisy/text", "noisy", "enhanced", cwd=recipe, check=False)
    assert "is not a diagonal GMM" in result.stderr
    assert (recipe / "noisy/feats.scp").read_text() == before
    assert not (recipe / "enhanced/feats.scp").exists()


@support.needs_kaldi("compute-cmvn-stats")
def test_only_its_own_directory_is_replaced_and_only_on_success(shell, recipe):
    def files(name):
        paths = [*recipe.glob(f"{name}/*"), *recipe.glob(f"{name}/data/*")]
        return {path: path.read_bytes() for path in paths if path.is_file()}

    def enhance(*arguments, nj=1, check=False):
        return shell(STEP, "--nj", nj, "--order", 1, *arguments, cwd=recipe, check=check).stderr

    shutil.copytree(recipe / "noisy", recipe / "other")
    assert "did not make other/text" in enhance("gmm", "noisy", "other")
    assert "did not make ./conf" in enhance("gmm", "noisy", ".")

    enhance("gmm", "noisy", "enhanced", nj=2, check=True)
    before = files("enhanced")
    shutil.copy(recipe / "enhanced/feats.scp", recipe / "other")
    assert "would change the input" in enhance("gmm", "other", "enhanced")
    assert "a job failed" in enhance("noisy/text", "noisy", "enhanced")
    assert files("enhanced") == before

    (recipe / "enhanced/segments").write_text("from another run")
    enhance("gmm", "noisy", "enhanced", check=True)
    assert {path.name for path in before.keys() ^ files("enhanced").keys()} == {"enhanced.2.ark"}
