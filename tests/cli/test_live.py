import io
import signal
import subprocess
import sys

import numpy as np
import pytest
import soundfile

import support
from kaldijud.features.audio import resample
from kaldijud.jobs import demo

COMMAND = "transcribe", support.DEMO / "exp/gmm/graph", "-"


@pytest.mark.parametrize("ending", ["end of input", "Ctrl-C"])
def test_each_utterance_is_printed_before_the_next_has_come(ending):
    keys = list(support.references())[:2]
    first, second = (soundfile.read(support.DEMO / "audio" / f"{key}.flac")[0] for key in keys)
    clean = np.concatenate([first, np.zeros(20000), second])
    samples = resample(demo.add_coloured_noise(clean, 20, np.random.default_rng(0)), 8000, 16000)
    soundfile.write(file := io.BytesIO(), np.column_stack([samples] * 2), 16000, format="WAV")
    data, cut = file.getvalue()[:40] + b"\xff" * 4 + file.getvalue()[44:], -8 * len(second)

    command = [sys.executable, "-m", "kaldijud", *COMMAND]
    with subprocess.Popen(
        command,
        cwd=support.DEMO,  # In the checkout, `-m` would find the package without its kernels.
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdin.write(data[:cut])
        process.stdin.flush()
        times, *words = process.stdout.readline().decode().split()
        assert words == support.references()[keys[0]]
        start, end = map(float, times.split("-"))
        assert 0 <= start < 0.5 < end < len(first) / 8000 + 0.1
        if ending == "Ctrl-C":
            process.send_signal(signal.SIGINT)
        rest = process.communicate(data[cut:], timeout=600)[0].decode().split()[1:]
    assert process.returncode == 0
    assert rest == ([] if ending == "Ctrl-C" else support.references()[keys[1]])


def test_what_a_live_stream_cannot_do_is_refused(tmp_path):
    assert "standard input: does not start with" in support.error_of(*COMMAND, input="")
    assert "--ctm: is for files" in support.error_of(*COMMAND, f"--ctm={tmp_path}/ctm", input="")
    assert "other audio" in support.error_of(*COMMAND, support.DEMO / "audio", input="")
