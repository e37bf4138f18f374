"""The bundled task: synthetic connected digits at 8 kHz, with coloured noise added."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.features import audio
from kaldijud.features.cepstra import Cepstra
from kaldijud.formats.audio.recordings import Segment, read_samples
from kaldijud.formats.files import text
from kaldijud.formats.model.graph import load_graph
from kaldijud.formats.model.model_dir import load_model
from kaldijud.models.utterance import Utterance
from kaldijud.recognition.options import Options
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.search.word_errors import WordErrors

DEMO_DIR = Path(__file__).parent.parent / "demo_data"
EXAMPLE = "john093-00"


def add_coloured_noise(samples: Floats, snr: float, random: np.random.Generator) -> Floats:
    """Adds noise that falls by 6 dB an octave, at `snr` dB below the whole utterance's power."""
    white = random.standard_normal(len(samples) + 31)
    noise = np.convolve(white, 0.8 ** np.arange(32), mode="valid")
    gain = np.sqrt(np.mean(samples**2) / np.mean(noise**2) / 10 ** (snr / 10))
    return np.asarray(samples + gain * noise)


def noisy_example(snr: float, seed: int) -> tuple[Floats, int]:
    """Returns the samples of one utterance in noise, from -1 to 1, and their rate."""
    clean, rate = read_samples(EXAMPLE, Segment.whole(DEMO_DIR / "audio" / f"{EXAMPLE}.flac"))
    samples = add_coloured_noise(clean / audio.INT16_SCALE, snr, np.random.default_rng(seed))
    return samples / max(1, np.abs(samples).max()), rate


def utterances(cepstra: Cepstra, snr: float | None, seed: int = 0) -> list[Utterance]:
    """Returns the 40 test utterances, which are clean where `snr` is None."""
    random, found = np.random.default_rng(seed), []
    for key, speaker in text.read_keyed(DEMO_DIR / "utt2spk").items():
        samples, rate = read_samples(key, Segment.whole(DEMO_DIR / "audio" / f"{key}.flac"))
        if snr is not None:
            samples = add_coloured_noise(samples, snr, random)
        found.append(Utterance(key, audio.compute_features([samples], rate, cepstra, key), speaker))
    return found


def run(snr: float, seed: int) -> Iterator[tuple[str, str, WordErrors, WordErrors, WordErrors]]:
    """Yields each model's kind, its method, and its errors when clean, noisy and compensated."""
    references = text.read_transcripts(DEMO_DIR / "text")
    config = DEMO_DIR / "conf/mfcc.conf"
    models = [load_model(DEMO_DIR / "exp" / name, mfcc_config=config) for name in ("gmm", "sgmm2")]
    clean, noisy = (utterances(models[0].front_end.cepstra, level, seed) for level in (None, snr))

    def errors(pipeline: Pipeline, given: list[Utterance]) -> WordErrors:
        hypotheses = {
            utterance.key: pipeline.recognise(utterance).words
            for _, batch in groupby(given, lambda utterance: utterance.speaker)
            for utterance in pipeline.learn(list(batch))
        }
        return WordErrors.count(references, hypotheses)

    for model in models:
        graph = load_graph(model.directory / "graph", model)
        plain, best = (Pipeline(model, graph, Options(method=name)) for name in ("none", None))
        results = errors(plain, clean), errors(plain, noisy), errors(best, noisy)
        yield model.acoustic.kind, best.plan.method, *results
