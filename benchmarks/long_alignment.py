"""python -m benchmarks.long_alignment [MINUTES ...]: how `align` grows with a recording's length.

The demo's utterances follow each other at random, in noise. The transcript lacks one in eight, and
after one in ten it has a sentence that was not said.
"""

import tempfile
from pathlib import Path

import click
import numpy as np
import soundfile

from benchmarks.measure import KALDIJUD, process
from benchmarks.report import figure, table
from kaldijud.formats.files import text
from kaldijud.jobs.demo import DEMO_DIR, add_coloured_noise

_RATE, _SNR = 8000, 15


def write_recording(folder: Path, minutes: float) -> int:
    """Returns how many words are both typed and said."""
    random, sentences = np.random.default_rng(0), text.read_transcripts(DEMO_DIR / "text")
    sounds = {key: soundfile.read(DEMO_DIR / f"audio/{key}.flac")[0] for key in sentences}
    keys, typed, said = list(sentences), [], 0
    with soundfile.SoundFile(folder / "long.wav", "w", _RATE, 1) as audio:
        while audio.frames < minutes * 60 * _RATE:
            key, other = random.choice(keys, 2)
            audio.write(add_coloured_noise(sounds[key], _SNR, random).clip(-1, 1))
            if random.random() > 1 / 8:
                typed += sentences[key]
                said += len(sentences[key])
            if random.random() < 1 / 10:
                typed += sentences[other]
    text.write_lines(folder / "long.txt", [" ".join(typed)])
    return said


@click.command()
@click.argument("lengths", nargs=-1, type=float)
def main(lengths: tuple[float, ...]) -> None:
    rows = []
    for minutes in lengths or (20, 180):
        with tempfile.TemporaryDirectory() as scratch:
            corpus, out = Path(scratch, "corpus"), Path(scratch, "out")
            corpus.mkdir()
            said = write_recording(corpus, minutes)
            usage = process(*KALDIJUD, "align", corpus, "lexicon.txt", "exp/gmm", out, cwd=DEMO_DIR)
            timed = len((out / "words.ctm").read_text().splitlines())
        costs = usage.cpu, usage.cpu / minutes, usage.megabytes
        rows.append([f"{minutes:g}", str(said), str(timed), *map(figure, costs)])
    columns = [
        "Minutes",
        "Words typed and said",
        "Timed",
        "CPU, s",
        "For each minute",
        "Memory, MB",
    ]
    table("One recording, with the demo's GMM:", columns, rows)


if __name__ == "__main__":
    main()
