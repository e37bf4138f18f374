"""A transcript's graph gives the paths and the costs that Kaldi's does."""

import re
import shutil
import subprocess
from dataclasses import replace
from math import log

import numpy as np
import pytest

import support
from kaldijud.formats.aligner.dictionary import read_lexicon
from kaldijud.formats.files import text
from kaldijud.formats.files.tables import write_archive
from kaldijud.formats.model.model_dir import read_model_file
from kaldijud.formats.model.phone_files import read_phone_set
from kaldijud.formats.model.tree_file import load_tree, read_tree
from kaldijud.models.lexicon import PauseProbabilities
from kaldijud.search.best_path import Decoder, Pruning
from kaldijud.search.phone_hmms import PhoneHmms
from kaldijud.search.transcript_graph import compile_graph, fewest_frames

EXACT = Pruning(1e4, 10**6, 20)
NUMBERS = {name: n for n, name in text.read_symbols(support.DEMO / "exp/gmm/phones.txt").items()}
PLAIN = [
    (word, 1, 0.5, 1, 1, phones)
    for word, *phones in map(str.split, (support.DEMO / "lexicon.txt").read_text().splitlines())
    if word != "<UNK>"
]
WORDS = sorted({entry[0] for entry in PLAIN} | {"OH"})
needs_kaldi = support.needs_kaldi(
    *("compile-train-graphs", "gmm-align-compiled", "align-compiled-mapped"),
    *("gmm-init-model-flat", "fstcompile", "fstarcsort", "copy-tree"),
)


def shell(command, directory):
    done = subprocess.run(command, shell=True, cwd=directory, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def kaldi_graphs(directory, entries, pauses, transcripts):
    """From the lexicon FST of Chen and others (2015). State 1 follows a word, and 2 a pause."""
    arcs, last = [(0, 1, 0, 0, 1 - pauses.at_start), (0, 2, 1, 0, pauses.at_start)], 2
    for word, probability, pause, after_pause, after_word, phones in entries:
        label, last = WORDS.index(word) + 1, last + 1
        for source, factor in ((1, after_word), (2, after_pause)):
            arcs.append((source, last, NUMBERS[phones[0]], label, probability * factor))
        for phone in phones[1:]:
            arcs.append((last, last := last + 1, NUMBERS[phone], 0, 1))
        arcs += [(last, 1, 0, 0, 1 - pause), (last, 2, NUMBERS["SIL"], 0, pause)]
    arcs += [(1, pauses.end_after_word), (2, pauses.end_after_pause)]
    lines = (" ".join(map(str, [*fields, -log(chance)])) for *fields, chance in arcs)
    text.write_lines(directory / "L.txt", lines)
    numbered = (
        " ".join([key, *(str(WORDS.index(word) + 1) for word in words)])
        for key, words in transcripts.items()
    )
    text.write_lines(directory / "text", numbered)
    shell("fstcompile L.txt | fstarcsort --sort_type=olabel > L.fst", directory)
    shell("compile-train-graphs tree final.mdl L.fst ark:text ark:graphs", directory)


def our_paths(directory, model, entries, pauses, transcripts, scores):
    lines = (" ".join(map(str, [*fields, *phones])) for *fields, phones in entries)
    text.write_lines(directory / "dictionary", lines)
    lexicon = read_lexicon(directory / "dictionary", read_phone_set(model), pauses)
    hmms = PhoneHmms(model, read_tree(directory / "tree"))
    for key, words in transcripts.items():
        graph = compile_graph([lexicon.words[word.lower()] for word in words], lexicon, hmms)
        yield key, Decoder(graph, model.transitions, 0.1).best_path([scores[key]], EXACT)


def assert_same(paths, directory, model):
    """Kaldi puts a state's self-loops after its forward transition, so the order differs."""
    theirs = text.read_transcripts(directory / "ali")
    for key, path in paths:
        ids = np.array(theirs.pop(key), int)
        assert path.is_final
        assert path.alignment.tolist() == model.transitions.pdfs[ids].tolist()
        assert sorted(path.transition_ids) == sorted(ids)
    assert not theirs


SCALES = "--transition-scale=1 --self-loop-scale=0.1 --acoustic-scale=0.1 --beam=1000"


@needs_kaldi
def test_speech_is_aligned_as_gmm_align_compiled_aligns_it(tmp_path):
    model, pauses = support.model("gmm"), PauseProbabilities()
    for name in ("tree", "final.mdl"):
        shutil.copy(model.directory / name, tmp_path)
    features = {u.key: model.front_end.features(u.statics) for u in support.utterances(None)}
    with write_archive(tmp_path / "feats") as write:
        for key, matrix in features.items():
            write(key, matrix)
    transcripts = {key: support.references()[key] for key in features}
    kaldi_graphs(tmp_path, PLAIN, pauses, transcripts)
    shell(f"gmm-align-compiled {SCALES} final.mdl ark:graphs ark:feats ark,t:ali", tmp_path)
    shell("gmm-compute-likes final.mdl ark:feats ark:likes", tmp_path)
    scores = support.matrices(tmp_path / "likes")
    assert_same(our_paths(tmp_path, model, PLAIN, pauses, transcripts, scores), tmp_path, model)


def with_skips(directory, model):
    """As in MFA 3: a phone's first state has no loop, and can end the phone after one frame."""

    def entry(phones, states):
        lines = [
            f"<State> {i} <PdfClass> {i} "
            + " ".join(f"<Transition> {to} {1 / len(targets)}" for to in targets)
            + " </State>"
            for i, targets in enumerate(states)
        ]
        body = f"<ForPhones> {phones} </ForPhones> {' '.join(lines)} <State> {len(states)} </State>"
        return f"<TopologyEntry> {body} </TopologyEntry>"

    speech = entry(" ".join(map(str, range(2, 22))), [(1, 2, 3), (1, 2), (3,)])
    silence = entry("1", [(0, 1, 2, 3), *[(1, 2, 3, 4)] * 3, (4, 5)])
    (directory / "topo").write_text(f"<Topology> {speech} {silence} </Topology>")
    shell("gmm-init-model-flat tree topo final.mdl", directory)
    return replace(model, transitions=read_model_file(directory / "final.mdl")[0])


@needs_kaldi
@pytest.mark.parametrize(
    "name, skips, context",
    [
        ("gmm", False, None),
        ("sgmm2", False, None),
        ("sgmm2", True, None),
        ("sgmm2", False, "4 1"),  # two phones ahead
    ],
)
def test_any_scores_give_kaldis_path(tmp_path, name, skips, context):
    """Under scores that are mere noise, each of the graph's weights can decide the path."""
    random, model = np.random.default_rng(0), support.model(name)
    shutil.copy(model.directory / "final.mdl", tmp_path)
    shell(f"copy-tree --binary=false '{model.directory / 'tree'}' tree", tmp_path)
    if context:
        tree = (tmp_path / "tree").read_text().replace("Dependency 3 1", f"Dependency {context}")
        (tmp_path / "tree").write_text(re.sub(r"\bSE 2 ", "SE 3 ", tree))
    model = with_skips(tmp_path, model) if skips else model
    entries = [
        (word, *random.uniform(0.05, 0.95, 2), *random.uniform(0.3, 3, 2), phones)
        for word, *_, phones in [*PLAIN, ("OH", ["OW"]), ("OH", ["AH", "UW"])]
    ]
    pauses = PauseProbabilities(0.5, 0.2, 0.9, 0.3)
    transcripts = {f"u{i}": random.choice(WORDS, i % 6 + 1).tolist() for i in range(30)}
    shapes = {key: (30 * len(words), model.acoustic.num_pdfs) for key, words in transcripts.items()}
    scores = {key: random.normal(0, 8, shape).astype(np.float32) for key, shape in shapes.items()}
    with write_archive(tmp_path / "likes") as write:
        for key, matrix in scores.items():
            write(key, matrix)
    kaldi_graphs(tmp_path, entries, pauses, transcripts)
    shell(f"align-compiled-mapped {SCALES} final.mdl ark:graphs ark:likes ark,t:ali", tmp_path)
    assert_same(our_paths(tmp_path, model, entries, pauses, transcripts, scores), tmp_path, model)


def graph_and_words(count):
    model = support.model("sgmm2")
    lexicon = read_lexicon(
        support.DEMO / "lexicon.txt", read_phone_set(model), PauseProbabilities()
    )
    words, hmms = [lexicon.words["one"]] * count, PhoneHmms(model, load_tree(model))
    return compile_graph(words, lexicon, hmms), fewest_frames(words, hmms)


def test_the_fewest_frames_are_just_enough():
    model, (graph, fewest) = support.model("sgmm2"), graph_and_words(2)
    decoder, scores = Decoder(graph, model.transitions, 0.1), np.zeros((18, 113), np.float32)
    assert fewest == 2 * len(["W", "AH", "N"]) * 3
    assert decoder.best_path([scores], EXACT).is_final
    assert not decoder.best_path([scores[1:]], EXACT).is_final


def test_the_graph_grows_in_proportion_to_the_transcript():
    small, middle, large = (len(graph_and_words(count)[0].arcs) for count in (100, 200, 300))
    assert large - middle == middle - small
