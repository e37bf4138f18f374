"""The manual names every command and flag, its links lead somewhere, and its examples run."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import click
import matplotlib.image
import pytest

import kaldijud
import support
from kaldijud.cli import demo, main
from kaldijud.formats.aligner.textgrid_reader import read_tiers

ROOT = support.ROOT
MANUAL = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
PAGES = [*MANUAL, *sorted(ROOT.glob("egs/*/README.md"))]
MAX_WORDS = 18_000
KALDI_SCRIPTS = Path(os.environ.get("KALDI_ROOT", "")).absolute() / "egs/wsj/s5"
needs_recipe = pytest.mark.skipif(
    not (KALDI_SCRIPTS.is_dir() and shutil.which("compute-mfcc-feats")),
    reason="KALDI_ROOT does not name Kaldi's source, or its tools are not on PATH",
)


def read(page):
    return page.read_text(encoding="utf-8")


def prose(page):
    return re.sub(r"```.*?```", "", read(page), flags=re.DOTALL)


def links(page):
    """Each relative link's file and anchor."""
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        name, _, anchor = target.partition("#")
        yield (page.parent / name).resolve() if name else page, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("name", main.COMMANDS)
def test_every_command_and_flag_is_documented(name):
    assert f"\n| [`{name}`](" in read(ROOT / "docs/decoding.md")
    manual = "".join(map(read, MANUAL))
    command = main._group.get_command(None, name)
    flags = {param.opts[0] for param in command.params if isinstance(param, click.Option)}
    assert flags - set(re.findall(r"--[\w-]+", manual)) == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_relative_links_and_anchors_resolve(page):
    for path, anchor in links(page):
        assert path.exists(), path
        assert not anchor or anchor in anchors(path), f"{path}#{anchor}"


def test_the_manual_is_short_enough_to_read():
    assert sum(len(read(page).split()) for page in MANUAL) <= MAX_WORDS


def test_the_readme_leads_to_every_page():
    assert set(PAGES[1:]) <= {path for path, _ in links(PAGES[0])}


def test_the_demo_draws_the_readmes_picture(tmp_path, monkeypatch):
    monkeypatch.setattr("kaldijud.jobs.demo.run", lambda *_: [])  # The table has its own test.
    demo.command.main([str(tmp_path / "new folder")], standalone_mode=False)
    drawn, shown = (
        matplotlib.image.imread(folder / "demo.png")
        for folder in (tmp_path / "new folder", ROOT / "docs")
    )
    words = read_tiers(tmp_path / "new folder/demo.TextGrid")[0].intervals
    assert [w.label.upper() for w in words if w.label] == support.references()["john093-00"]
    assert drawn.shape == shown.shape
    # Fonts differ between versions of matplotlib, so the pixels agree only on average.
    assert abs(drawn - shown).mean() < abs(shown - shown.mean()).mean() / 4


@pytest.mark.parametrize("blocks", ["sh", pytest.param("sh|bash", marks=needs_recipe)])
def test_the_tutorial_runs(tmp_path, blocks):
    """Its blocks of bash are those that need a Kaldi recipe."""
    task, data = kaldijud.DEMO_DIR, tmp_path / "data/test"
    shutil.copytree(task / "exp/gmm", tmp_path / "exp/tri")
    shutil.copytree(task / "conf", tmp_path / "conf")
    data.mkdir(parents=True)
    for name in ("text", "utt2spk"):
        (data / name).write_text("".join(read(task / name).splitlines(keepends=True)[:3]))
    keys = read(data / "utt2spk").split()[::2]
    (data / "wav.scp").write_text("".join(f"{key} {task}/audio/{key}.flac\n" for key in keys))
    for name in "steps", "utils":
        (tmp_path / name).symlink_to(KALDI_SCRIPTS / name)
    (tmp_path / "local").mkdir()
    (tmp_path / "local/score.sh").symlink_to(KALDI_SCRIPTS / "steps/score_kaldi.sh")
    scripts = sysconfig.get_path("scripts")
    (tmp_path / "path.sh").write_text(f'export PATH="$PWD/utils:{scripts}:$PATH" LC_ALL=C\n')
    script = "".join(
        re.findall(rf"```(?:{blocks})\n(.*?)```", read(ROOT / "docs/tutorial.md"), re.DOTALL)
    )
    define = 'kaldijud() { "$0" -m kaldijud "$@"; }\n'
    subprocess.run(["bash", "-ec", define + script, sys.executable], cwd=tmp_path, check=True)
    assert "tri/none" in read(tmp_path / "report.html")
    before, after = (
        float(read(tmp_path / f"exp/tri/decode{method}_test_noisy/wer").split()[1])
        for method in ("_none", "")
    )
    assert after < before
