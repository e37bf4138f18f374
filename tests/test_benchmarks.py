import os
import subprocess
import sys

import pytest

import support


@pytest.mark.skipif(not (support.ROOT / "benchmarks").is_dir(), reason="needs the checkout")
def test_the_quick_benchmark_reports_every_target(tmp_path):
    # Only `benchmarks` comes from the checkout, whose kaldijud may have no compiled kernels.
    (tmp_path / "benchmarks").symlink_to(support.ROOT / "benchmarks")
    result = subprocess.run(
        [sys.executable, "-m", "benchmarks", "--quick"],
        cwd=tmp_path,
        env={name: value for name, value in os.environ.items() if name != "KALDIJUD_AN4"},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    lines = result.stdout.partition("### Targets")[2].splitlines()
    rows = [line.strip("| ").split(" | ") for line in lines if line.startswith("|")][2:]
    for work in (
        *(
            "lu2013",
            "`room_noise`",
            "/ `gmm-decode-faster`",
            "/ `mfa align`",
            "ten times the audio",
        ),
        *("lattice pass", "`room`", "a single speaker"),
        *("our search", "Ten times the graph", "DeepFilterNet3", "hour"),
        *("compute-likes", "product", "JUD", "memory", "help"),
    ):
        assert any(work in row[0] for row in rows), work
    for work, _, measured, _, _ in rows:
        if measured == "not measured":
            needs = ("Kaldi", "gmm-", "each job", "Stream", "Deep", "mfa")
            assert any(word in work for word in needs)
        else:
            assert float(measured) >= 0 or "beyond" in work
