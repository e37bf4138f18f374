"""A picture of one demo utterance: the noisy speech, its estimated noise, and the words."""

from pathlib import Path

from matplotlib.figure import Figure

from kaldijud.formats.files.output_dirs import output_directory
from kaldijud.formats.files.streams import open_output
from kaldijud.formats.files.text import read_transcripts
from kaldijud.formats.model.model_dir import load_model
from kaldijud.jobs.demo import DEMO_DIR, EXAMPLE, noisy_example
from kaldijud.recognition.options import Options
from kaldijud.recognition.recogniser import Recogniser


def write(folder: Path, snr: float, seed: int) -> None:
    model = load_model(DEMO_DIR / "exp/gmm", mfcc_config=DEMO_DIR / "conf/mfcc.conf")
    graph, cepstra = DEMO_DIR / "exp/gmm/graph", model.front_end.cepstra
    plain, best = (Recogniser(model, graph, Options(method=name)) for name in ("none", None))
    samples, rate = noisy_example(snr, seed)
    features = best.features(samples, rate)
    words = {
        "Spoken": read_transcripts(DEMO_DIR / "text")[EXAMPLE],
        "Uncompensated": plain.recognise(features).words,
        "Compensated": best.recognise(features).words,
    }
    # The utterance is short, so it has one noise model.
    noise_mean = best.estimate_noise(features).spans[0].dominant.additive_mean
    speech, noise = (cepstra.inverse_dct @ rows.T for rows in (features, noise_mean[None]))

    figure = Figure(figsize=(8, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=(6, 1))
    extent = (0, len(samples) / rate, 0, len(speech))
    for axes, energies in ((left, speech), (right, noise)):
        image = axes.imshow(energies, "magma", aspect="auto", origin="lower", extent=extent)
        image.set(clim=(speech.min(), speech.max()), interpolation="nearest")
    left.set(title=f"Synthetic speech in noise at {snr} dB", xlabel="Seconds", ylabel="Mel bin")
    right.set(title="Estimated noise", xticks=[])
    figure.colorbar(image, label="Log mel energy")
    lines = (f"{name:<15}{' '.join(said) or '(no words)'}" for name, said in words.items())
    figure.supxlabel("\n".join(lines), x=0.07, ha="left", family="monospace")
    with output_directory(folder, ["demo.png"]), open_output(folder / "demo.png") as stream:
        figure.savefig(stream, format="png")
