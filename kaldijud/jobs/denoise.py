"""Writes a data directory of denoised audio, from a data directory or from audio files."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.base.kernel_types import Floats
from kaldijud.base.progress import Tally, counting
from kaldijud.features.cepstra import Cepstra
from kaldijud.formats.aligner.corpus import Corpus, Recording, find_recordings, read_corpus
from kaldijud.formats.aligner.dictionary import Lexicons
from kaldijud.formats.aligner.passages import Passage
from kaldijud.formats.audio.recordings import MIXED, open_segment, read_segments
from kaldijud.formats.data import audio_copies
from kaldijud.formats.data.data_lists import read_speakers, warn_of_disagreements
from kaldijud.formats.data.side_inputs import SideInputs
from kaldijud.formats.files import text
from kaldijud.formats.files.output_dirs import output_directory
from kaldijud.formats.files.streams import make_directory
from kaldijud.formats.files.transaction import is_data_directory, note_input
from kaldijud.jobs.corpus.batches import process
from kaldijud.models.transcript import Turn
from kaldijud.models.utterance import Utterance
from kaldijud.options.denoising import SETTINGS
from kaldijud.recognition.denoising import DenoisingPipeline, Sound

_PLAN = "denoise.json"  # It also marks a directory that a later run may replace.


def read_inputs(paths: Sequence[Path], *, with_transcripts: bool) -> Corpus:
    """Reads one data directory, one folder of audio and transcripts, or any audio and folders."""
    if len(paths) > 1 and (with_transcripts or any(map(is_data_directory, paths))):
        cause = "a data directory or a folder with transcripts must be the only input"
        raise InputError(paths[1], f"is a second input, but {cause}", "Denoise each by itself")
    if is_data_directory(paths[0]):
        return _read_data_directory(paths[0], with_transcripts)
    if with_transcripts:
        corpus = read_corpus(paths[0])
        return corpus._replace(recordings=list(map(_with_kaldi_keys, corpus.recordings)))
    return Corpus(paths[0], find_recordings(paths), [], {})


def _with_kaldi_keys(recording: Recording) -> Recording:
    """Numbers the passages of a transcript with times or tiers, whose keys are for messages."""
    if [own.key for own in recording.passages] == [recording.key]:
        return recording
    numbered = enumerate(recording.passages, 1)
    passages = [own._replace(key=f"{recording.key}-{number:04d}") for number, own in numbered]
    return recording._replace(passages=passages)


def _read_data_directory(directory: Path, needs_text: bool) -> Corpus:
    if not (directory / "wav.scp").exists():
        raise InputError(directory, "has no wav.scp", "Give a data directory with audio")
    if needs_text and not (directory / "text").exists():
        raise InputError(directory, "has no text", "Add the transcripts, or leave out --dictionary")
    warn_of_disagreements(directory)
    speakers, words = read_speakers(directory), audio_copies.read_optional(directory / "text")
    recordings: dict[str, Recording] = {}
    faults = []
    for key, segment in read_segments(directory).items():
        name, location = segment.recording, segment.location
        if segment.is_unlisted:
            faults.append(UtteranceError(key, f"{location} has no '{name}'", "Add it there"))
            continue
        recording = recordings.setdefault(name, Recording(name, Path(), location, []))
        recording.passages.append(
            Passage(key, speakers.get(key, name), (Turn(words.get(key, "")),), segment)
        )
    return Corpus(directory, list(recordings.values()), faults, {})


def denoise_corpus(
    denoiser: DenoisingPipeline,
    corpus: Corpus,
    lexicons: Lexicons | None,
    side_inputs: SideInputs,
    out_dir: Path,
    jobs: int,
) -> Tally:
    """Writes a WAV file for each utterance, and their lists. With `lexicons`, transcripts guide."""
    cepstra = denoiser.pipeline.model.front_end.cepstra

    def work(loaded: list[Utterance], passages: list[Passage]) -> list[float | UtteranceError]:
        results: dict[str, float | UtteranceError] = {}
        utterances = []
        for utterance, passage in zip(loaded, passages, strict=True):
            if lexicons:
                lexicon = lexicons.of(passage.speaker)
                utterance = denoiser.with_transcript(utterance, _transcript(passage), lexicon)
            failures: list[UtteranceError] = []
            utterances += side_inputs.attach_all([utterance], failures)
            results.update((passage.key, error) for error in failures)
        with suppress(UtteranceError):  # Audio that was just read is gone, as is said below.
            sounds = {passage.key: _sound(passage, cepstra) for passage in passages}
            for key, blocks in denoiser.denoise(utterances, sounds) if utterances else ():
                try:
                    path = out_dir / audio_copies.audio_name(key)
                    results[key] = audio_copies.write_wav(path, blocks, sounds[key].rate)
                except UtteranceError as error:
                    results[key] = error
        lost = "its speaker's audio could not be read again", "Run the command again"
        return [results.get(own.key) or UtteranceError(own.key, *lost) for own in passages]

    every = [passage for recording in corpus.recordings for passage in recording.passages]
    for recording in corpus.recordings:
        note_input(recording.location)
    is_own = audio_copies.is_earlier_copy(out_dir, _PLAN)
    names = [*audio_copies.LISTS, _PLAN, *(audio_copies.audio_name(own.key) for own in every)]
    with output_directory(out_dir, [*names, *audio_copies.STALE * is_own], is_own_data=is_own):
        make_directory(out_dir / "wav")
        side_inputs.hold_streams()
        with counting(corpus.path, len(every) + len(corpus.faults)) as tally:
            tally.fail(corpus.faults)
            finished = process(denoiser.pipeline, corpus.recordings, work, jobs, tally)
            seconds = {passage.key: own for done in finished for passage, own in done.results}
        _write_lists(corpus, every, seconds, out_dir)
        settings = {"max_attenuation": denoiser.max_attenuation, **asdict(SETTINGS)}
        plan = {"version": 1, **denoiser.pipeline.record(), "denoising": settings}
        text.write_lines(out_dir / _PLAN, [json.dumps(plan, indent=2, default=str)])
    return tally


def _transcript(passage: Passage) -> str:
    return " ".join(word for turn in passage.turns for word in turn.text.split())


def _sound(passage: Passage, cepstra: Cepstra) -> Sound:
    """Returns the audio that the passage's features were made from."""
    segment = passage.segment.for_front_end(cepstra)
    if segment.channel is None:
        segment = segment._replace(channel=MIXED)

    def blocks() -> Iterator[Floats]:
        with open_segment(passage.key, segment) as (own, _):
            yield from own

    with open_segment(passage.key, segment) as (_, rate):
        return Sound(blocks, rate)


def _write_lists(
    corpus: Corpus, passages: list[Passage], seconds: dict[str, float], out_dir: Path
) -> None:
    if is_data_directory(source := corpus.path):
        lists = (audio_copies.read_optional(source / n) for n in ("text", "spk2gender", "utt2cond"))
        audio_copies.write_lists(out_dir, {p.key: p.speaker for p in passages}, seconds, *lists)
        return
    speaker_of = {own.key: "_".join(Path(own.speaker).name.split()) or own.key for own in passages}
    ordered = [text.encode(speaker_of[key]) for key in sorted(speaker_of, key=text.encode)]
    # Kaldi needs speakers to sort as their utterances do, and two folders may have one name.
    if ordered != sorted(ordered) or len(set(ordered)) < len({own.speaker for own in passages}):
        speaker_of = {key: key for key in speaker_of}
    words = {own.key: _transcript(own) for own in passages if own.turns}
    audio_copies.write_lists(out_dir, speaker_of, seconds, words, {}, {})
