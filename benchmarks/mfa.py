"""The Montreal Forced Aligner, run with a task's own model. It gives None if it is not on PATH."""

from __future__ import annotations

import json
import shutil
import tempfile
from functools import cache
from pathlib import Path

from benchmarks.measure import Usage, process
from benchmarks.tasks import Speech, Task
from kaldijud.formats.files import text

_SILENCES = {"SIL": "sil", "SPN": "spn"}
_WORDS = {
    "oov_word": "<unk>",
    "silence_word": "<eps>",
    "bracketed_word": "[bracketed]",
    "laughter_word": "[laughter]",
    "clitic_marker": "'",
    "use_g2p": False,
}
_FEATURES = {
    "type": "mfcc",
    "use_energy": False,
    "snip_edges": False,
    "high_frequency": 7800,
    "uses_cmvn": True,
    "uses_deltas": False,
    "uses_splices": True,
    "uses_speaker_adaptation": True,
    "use_pitch": False,
    "use_voicing": False,
}


def _renamed(phone: str) -> str:
    stem, mark, position = phone.partition("_")
    return _SILENCES.get(stem, stem) + mark + position


def _archive(model: Path, scratch: Path) -> str:
    """Packs a speaker-adapted Kaldi model that has MFA's front end."""
    (folder := scratch / "model").mkdir()
    for name in "final.mdl", "final.alimdl", "tree":
        shutil.copyfile(model / name, folder / name)
    shutil.copyfile(model / "final.mat", folder / "lda.mat")
    phones = {n: _renamed(phone) for n, phone in text.read_symbols(model / "phones.txt").items()}
    text.write_lines(folder / "phones.txt", [f"{phone} {n}" for n, phone in phones.items()])
    stems = {phone.partition("_")[0] for phone in phones.values() if phone[0] not in "#<"}
    meta = {
        "version": "3.0.0",
        "architecture": "gmm-hmm",
        "phones": sorted(stems - {*_SILENCES.values()}),
        "features": _FEATURES,
        "dictionaries": _WORDS | {"position_dependent_phones": True},
        "oov_phone": "spn",
        "optional_silence_phone": "sil",
    }
    (folder / "meta.json").write_text(json.dumps(meta))
    return shutil.make_archive(str(folder), "zip", scratch, folder.name)


def align(task: Task, speech: Speech) -> Usage | None:
    if not (shutil.which("mfa") and "SAT" in task.models):
        return None
    _warm_up(task)
    return _align(task, speech)


@cache
def _warm_up(task: Task) -> None:
    """MFA's first alignment compiles much of its Python, and takes twice as long."""
    _align(task, task.speech("clean").first(2))


def _align(task: Task, speech: Speech) -> Usage:
    scratch = Path(tempfile.mkdtemp(dir=task.scratch))
    corpus, dictionary = scratch / "corpus", scratch / "words.dict"
    transcripts = speech.transcripts
    for (key, speaker), file in zip(speech.speaker_of.items(), speech.files, strict=True):
        (corpus / speaker).mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, corpus / speaker / f"{key}.wav")
        text.write_lines(corpus / speaker / f"{key}.lab", [transcripts[key]])
    entries = text.read_lines(task.lexicon)
    lines = [(word, " ".join(phones)) for word, *phones in (text.split(e) for _, e in entries)]
    text.write_lines(dictionary, ["\t".join(line) for line in lines if line[1] not in _SILENCES])
    places = corpus, dictionary, _archive(task.model("SAT"), scratch), scratch / "aligned"
    return process("mfa", "align", "-j", "1", *places, MFA_ROOT_DIR=str(scratch / "root"))
