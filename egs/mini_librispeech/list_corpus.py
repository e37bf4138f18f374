"""Usage: list_corpus.py CORPUS LEXICON OUT

Splits Mini LibriSpeech by speaker into OUT/{train,dev,test}, and writes the pronunciations of its
words as OUT/words and all of its sentences as OUT/sentences.
"""

import re
import sys
from pathlib import Path

HELD_OUT = {"dev": 1, "test": 4}  # from this speaker on, in numerical order, every seventh
SECONDS_EACH = 120


def read_lines(path: Path) -> list[list[str]]:
    lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    return [line.split() for line in lines if line.strip()]


def write_lines(path: Path, lines: list[str]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in sorted(lines)), encoding="utf-8")


def pronunciations(path: Path) -> set[tuple[str, str]]:
    """CMUdict writes a second one as WORD(2), and ends some lines with a comment."""
    entries = (
        (word, " ".join(phones).partition("#")[0].strip()) for word, *phones in read_lines(path)
    )
    return {(re.sub(r"\(\d+\)$", "", word).upper(), phones) for word, phones in entries if phones}


def seconds(flac: Path) -> float:
    """From the header: 20 bits of sample rate, 8 of other things, and 36 of samples."""
    with flac.open("rb") as file:
        header = file.read(26)
    bits = int.from_bytes(header[18:], "big")
    if header[:4] != b"fLaC" or not bits >> 44:
        sys.exit(f"list_corpus.py: error: {flac} is not a FLAC file. Unpack the corpus again.")
    return (bits & (2**36 - 1)) / (bits >> 44)


def main(corpus: Path, lexicon: Path, out: Path) -> None:
    words, audio = {}, {}
    for path in sorted(corpus.glob("*/*/*.trans.txt")):
        for key, *said in read_lines(path):
            if (flac := path.with_name(f"{key}.flac")).is_file():
                words[key], audio[key] = said, flac
    speakers = sorted({key.split("-")[0] for key in words}, key=int)
    if len(speakers) <= max(HELD_OUT.values()):
        sys.exit(
            f"list_corpus.py: error: {corpus} has too few speakers. Give LibriSpeech/train-clean-5."
        )
    spoken = {word for said in words.values() for word in said}
    entries = {entry for entry in pronunciations(lexicon) if entry[0] in spoken}
    known = {word for word, _ in entries}
    if len(known) < len(spoken) / 2:
        sys.exit(
            f"list_corpus.py: error: {lexicon} lacks most of the corpus's words. Give CMUdict."
        )

    parts: dict[str, list[str]] = {"train": [], "dev": [], "test": []}
    for index, speaker in enumerate(speakers):
        own = sorted(key for key in words if key.split("-")[0] == speaker)
        part = next((name for name, first in HELD_OUT.items() if index % 7 == first), "train")
        total = 0.0
        for key in own:
            if part == "train" or (total < SECONDS_EACH and known.issuperset(words[key])):
                parts[part].append(key)
                total += seconds(audio[key])
    for part, keys in parts.items():
        write_lines(out / part / "all.scp", [f"{key} {audio[key]}" for key in keys])
        write_lines(out / part / "text", [" ".join([key, *words[key]]) for key in keys])
        # With its hyphen, a speaker sorts as its utterances do, which Kaldi needs.
        write_lines(out / part / "utt2spk", [f"{key} {key.split('-')[0]}-" for key in keys])
    write_lines(out / "words", [" ".join(entry) for entry in entries])
    sentences = (" ".join(w if w in known else "<UNK>" for w in said) for said in words.values())
    write_lines(out / "sentences", list(sentences))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
