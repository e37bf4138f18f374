from dataclasses import replace

import numpy as np

import support
from kaldijud import Options
from kaldijud.adaptation import speaker_vectors
from kaldijud.recognition.pipeline import Pipeline


def test_the_estimate_is_near_the_top_of_the_likelihood():
    model = support.model("sgmm2_spk")
    pipeline = Pipeline(model, None, Options(method="ejud"))
    heard = pipeline.learn([u for u in support.utterances(10) if u.speaker == "john093"])
    assert all(utterance.adaptation.vector is None for utterance in heard)
    alignments = [np.concatenate(list(pipeline.log_likelihoods(u))).argmax(axis=1) for u in heard]

    def speech_log_likelihood(vector):
        total = 0.0
        for utterance, pdfs in zip(heard, alignments, strict=True):
            (scores,) = pipeline.log_likelihoods(support.state(utterance, vector=vector))
            is_speech = ~np.isin(pdfs, model.transitions.silence_pdfs)
            total += float(scores[np.arange(len(pdfs)), pdfs][is_speech].sum())
        return total

    aligned = [
        (support.piece(u, 0, len(pdfs)), u.noise.spans[0].dominant, pdfs)
        for u, pdfs in zip(heard, alignments, strict=True)
    ]
    vector = speaker_vectors.estimate(model, aligned, block_diagonal=False)
    none, half, whole, thrice = (speech_log_likelihood(size * vector) for size in (0, 0.5, 1, 3))
    assert none + 20 < half < whole > thrice

    told = [
        replace(u.given, noise=u.noise, alignment=pdfs)
        for u, pdfs in zip(heard, alignments, strict=True)
    ]
    np.testing.assert_allclose(pipeline.learn(told)[0].adaptation.vector, vector, atol=1e-3)
