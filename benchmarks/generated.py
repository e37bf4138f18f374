"""Models and utterances of the Aurora 4 sizes, with the statistics of the demo's trained ones."""

from __future__ import annotations

import io
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from kaldijud.base.kernel_types import DiagonalGaussians, Floats, FullGaussians, Mixtures
from kaldijud.estimation import start
from kaldijud.formats.files.reader import Reader
from kaldijud.formats.model.model_dir import load_model
from kaldijud.formats.model.transitions import read_transitions
from kaldijud.jobs import demo
from kaldijud.models.acoustic import Gmm, Model, Sgmm, log_weights
from kaldijud.models.noise import NoiseModel
from kaldijud.models.state import Piece
from kaldijud.models.transitions import Transitions
from kaldijud.models.utterance import Utterance

MFCC_CONFIG = demo.DEMO_DIR / "conf/mfcc.conf"
_SNR = 10


@dataclass(frozen=True)
class Sizes:
    """By default, those of Lu et al. (2013)."""

    frames: int = 750
    gmm_pdfs: int = 3100
    gaussians_per_pdf: int = 16
    classes: int = 112
    components: int = 400
    subspace: int = 40
    sgmm_pdfs: int = 3900
    substates: int = 16000


TINY = Sizes(frames=60, gmm_pdfs=30, classes=8, components=60, sgmm_pdfs=40, substates=100)


@cache
def demo_model(name: str) -> Model:
    return load_model(demo.DEMO_DIR / "exp" / name, mfcc_config=MFCC_CONFIG)


@cache
def _noisy_speech() -> Floats:
    heard = demo.utterances(demo_model("gmm").front_end.cepstra, _SNR)
    return np.concatenate([utterance.statics for utterance in heard])


def piece(frames: int, number: int = 0) -> Piece:
    """A whole utterance, cut from the demo's noisy speech."""
    times = np.arange(number * frames, (number + 1) * frames)
    statics = _noisy_speech().take(times, axis=0, mode="wrap")
    return Piece.whole(Utterance(f"utterance{number:04}", statics))


@cache
def noise() -> NoiseModel:
    front_end = demo_model("gmm").front_end
    frames = front_end.with_deltas(_noisy_speech())
    mean, variance = start.noise_moments(start.quiet_frames(frames, front_end), front_end)
    return NoiseModel(mean, np.zeros_like(mean), variance, phase_factor=1.0)


def gmm(sizes: Sizes) -> Model:
    """Each pdf scatters copies of the Gaussians of one of the demo's."""
    seed, random = demo_model("gmm"), np.random.default_rng(0)
    count, each = sizes.gmm_pdfs, sizes.gaussians_per_pdf
    parents = np.arange(count) % seed.gmm.num_pdfs
    offsets = seed.gmm.mixtures.offsets
    chosen = random.integers(offsets[parents], offsets[parents + 1], (each, count)).T.ravel()
    means, variances = seed.gmm.gaussians.take(chosen)
    shifts, scales = random.standard_normal((2, *means.shape), np.float32)
    gaussians = DiagonalGaussians(
        means + 0.5 * np.sqrt(variances) * shifts, variances * np.exp(0.2 * scales)
    )
    weights = random.dirichlet(np.full(each, 5.0), count).ravel()
    mixtures = Mixtures(log_weights(weights), np.arange(count + 1, dtype=np.int32) * each)
    silence = np.flatnonzero(np.isin(parents, seed.transitions.silence_pdfs))
    transitions = replace(_transitions(count), silence_pdfs=silence)
    return replace(seed, transitions=transitions, acoustic=Gmm(gaussians, mixtures))


def sgmm(sizes: Sizes) -> Model:
    """Scattered copies of the demo's components and substates, in a wider subspace."""
    model, random = demo_model("sgmm2"), np.random.default_rng(0)
    seed = model.sgmm

    def normal(*shape: int) -> Floats:
        return random.standard_normal(shape, np.float32)

    parents = np.arange(sizes.components) % len(seed.ubm_weights)
    ubm, extra = seed.ubm.take(parents), sizes.subspace - seed.vectors.shape[1]
    roots = np.linalg.cholesky(ubm.covariances)
    means = ubm.means + 0.4 * (roots @ normal(*ubm.means.shape, 1))[:, :, 0]
    directions = 0.1 * roots @ normal(*ubm.means.shape, extra)
    weights = seed.ubm_weights[parents] / seed.ubm_weights[parents].sum()
    vectors = seed.vectors[np.arange(sizes.substates) % len(seed.vectors)]
    cuts = random.choice(np.arange(1, sizes.substates), sizes.sgmm_pdfs - 1, replace=False)
    offsets = np.array([0, *np.sort(cuts), sizes.substates], np.int32)
    acoustic = Sgmm(
        diagonal_ubm=Gmm.single(
            weights, DiagonalGaussians(means, np.einsum("iff->if", ubm.covariances).copy())
        ),
        ubm_weights=weights,
        ubm=FullGaussians(means, ubm.covariances),
        covariances=seed.covariances[parents],
        projections=np.concatenate([seed.projections[parents], directions], axis=2),
        weight_projections=np.hstack(
            [seed.weight_projections[parents], 0.1 * normal(sizes.components, extra)]
        ),
        speaker_projections=None,
        speaker_weight_projections=None,
        vectors=np.hstack([vectors, normal(sizes.substates, extra)]),
        group_offsets=offsets,
        pdf_groups=np.arange(sizes.sgmm_pdfs, dtype=np.int32),
        pdf_weights=np.repeat(1 / np.diff(offsets), np.diff(offsets)).astype(np.float32),
    )
    return replace(model, transitions=_transitions(sizes.sgmm_pdfs), acoustic=acoustic)


def _transitions(pdfs: int) -> Transitions:
    """A phone of one state for each pdf."""
    phones = " ".join(str(pdf + 1) for pdf in range(pdfs))
    triples = " ".join(f"{pdf + 1} 0 {pdf}" for pdf in range(pdfs))
    text = f"""<TransitionModel> <Topology> <TopologyEntry> <ForPhones> {phones} </ForPhones>
        <State> 0 <PdfClass> 0 <Transition> 0 0.5 <Transition> 1 0.5 </State> <State> 1 </State>
        </TopologyEntry> </Topology> <Triples> {pdfs} {triples} </Triples>
        <LogProbs> [ 0 {"-0.693147 " * 2 * pdfs}] </LogProbs> </TransitionModel>"""
    return read_transitions(Reader(io.BufferedReader(io.BytesIO(text.encode())), "generated"))
