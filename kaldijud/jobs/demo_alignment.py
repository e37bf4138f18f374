"""One noisy demo utterance and its TextGrid, to open together in Praat."""

import io
from pathlib import Path

import soundfile

from kaldijud.alignment.aligner import Aligner
from kaldijud.formats.aligner.outputs import write_textgrid
from kaldijud.formats.files.output_dirs import output_directory
from kaldijud.formats.files.streams import open_output
from kaldijud.formats.files.text import read_keyed
from kaldijud.formats.model.model_dir import load_model
from kaldijud.jobs.corpus.align import as_in_textgrid
from kaldijud.jobs.demo import DEMO_DIR, EXAMPLE, noisy_example
from kaldijud.models.intervals import TimedUtterance


def write(folder: Path, snr: float, seed: int) -> None:
    model = load_model(DEMO_DIR / "exp/gmm", mfcc_config=DEMO_DIR / "conf/mfcc.conf")
    samples, rate = noisy_example(snr, seed)
    aligner = Aligner(model, DEMO_DIR / "lexicon.txt")
    found = aligner.align(samples, rate, read_keyed(DEMO_DIR / "text")[EXAMPLE])
    timed = as_in_textgrid(TimedUtterance(EXAMPLE, found.words, found.phones))
    wav = io.BytesIO()
    soundfile.write(wav, samples, rate, format="WAV")
    with output_directory(folder, ["demo.TextGrid", "demo.wav"]):
        write_textgrid(folder / "demo.TextGrid", [timed], len(samples) / rate)
        with open_output(folder / "demo.wav") as stream:
            stream.write(wav.getvalue())
