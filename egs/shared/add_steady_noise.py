"""Usage: add_steady_noise.py NOISE_FILE SNR IN_DIR OUT_DIR

Adds the second half of a noise at one level to all utterances, so that one noise model is true of
them all. OUT_DIR gets their audio and wav.scp, and noise.wav: the noise alone, as it was added.
"""

import sys
from pathlib import Path

import numpy as np
import soundfile

from kaldijud import InputError
from kaldijud.features.audio import resample
from kaldijud.formats.audio.recordings import Segment, read_samples, read_segments
from kaldijud.formats.files import text


def add_noise(noise_file: Path, snr: float, source: Path, target: Path) -> None:
    read = {key: read_samples(key, segment) for key, segment in read_segments(source).items()}
    (rate,) = {rate for _, rate in read.values()}
    noise, own_rate = read_samples(str(noise_file), Segment.whole(noise_file))
    noise = noise[len(noise) // 2 :]
    noise = noise if own_rate == rate else resample(noise, own_rate, rate)
    if not noise.std() > 0:
        raise InputError(noise_file, "is silent in its second half", "Give another file")
    level = np.concatenate([samples for samples, _ in read.values()]).std() * 10 ** (-snr / 20)
    noise = (noise - noise.mean()) * level / noise.std()

    def write(name: str, samples: np.ndarray) -> Path:
        soundfile.write(target / name, np.rint(samples).clip(-32768, 32767).astype(np.int16), rate)
        return target / name

    target.mkdir(parents=True, exist_ok=True)
    write("noise.wav", noise)
    random, lines = np.random.default_rng(0), []
    for number, (key, (samples, _)) in enumerate(read.items()):
        excerpt = noise.take(random.integers(len(noise)) + np.arange(len(samples)), mode="wrap")
        lines.append(f"{key} {write(f'{number}.wav', samples + excerpt)}")
    text.write_lines(target / "wav.scp", lines)


if __name__ == "__main__":
    try:
        add_noise(Path(sys.argv[1]), float(sys.argv[2]), Path(sys.argv[3]), Path(sys.argv[4]))
    except InputError as error:
        sys.exit(f"add_steady_noise.py: error: {error}")
