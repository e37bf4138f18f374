"""Kaldi's line-based text files, as editors really save them."""

import re
from collections.abc import Iterable, Iterator

from kaldijud.base.errors import InputError
from kaldijud.base.errors import printable as printable
from kaldijud.formats.files.streams import Filename, open_output, read_bytes

# Kaldi splits on ASCII white space only: a no-break space is part of a word.
_SPACE = " \t\r\n\v\f"
_SPACES = re.compile(f"[{_SPACE}]+")
_NUMBER = re.compile("[0-9]{1,10}")


def decode(data: bytes) -> str:
    """Decodes UTF-8, so that any other bytes survive a round trip through `encode`."""
    return data.decode("utf-8", "surrogateescape")


def encode(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def split(line: str) -> list[str]:
    if line.isprintable():  # Its only white space is then the plain one.
        return line.split()
    return [field for field in _SPACES.split(line) if field]


def read_lines(name: Filename) -> Iterator[tuple[int, str]]:
    """The numbered lines that are not blank, without surrounding space."""
    text = decode(read_bytes(name))
    if "\0" in text:
        raise InputError(name, "holds binary data where text is expected", "Check the path")
    for number, line in enumerate(text.replace("\r\n", "\n").replace("\r", "\n").split("\n"), 1):
        if stripped := line.lstrip("\ufeff").strip(_SPACE):
            yield number, stripped


def read_keyed(name: Filename, *, empty_values: bool = False) -> dict[str, str]:
    """Reads lines of `key value`, in the file's order."""
    table: dict[str, str] = {}
    for number, line in read_lines(name):
        key, *value = _SPACES.split(line, maxsplit=1)
        if key in table:
            raise InputError(f"{name}:{number}", f"duplicate key '{key}'", "Keep one line for it")
        if not value and not empty_values:
            remedy = "Complete the line or remove it"
            raise InputError(f"{name}:{number}", f"nothing follows the key '{key}'", remedy)
        table[key] = value[0] if value else ""
    return table


def read_transcripts(name: Filename) -> dict[str, list[str]]:
    return {key: split(words) for key, words in read_keyed(name, empty_values=True).items()}


def read_symbols(name: Filename) -> dict[int, str]:
    """Reads a symbol table such as words.txt, by number."""
    symbols: dict[int, str] = {}
    for number, line in read_lines(name):
        fields = split(line)
        if len(fields) != 2 or not _NUMBER.fullmatch(fields[1]):
            remedy = "Each line must be a symbol and its number"
            raise InputError(f"{name}:{number}", "is not a line of a symbol table", remedy)
        if symbols.setdefault(int(fields[1]), fields[0]) != fields[0]:
            cause = f"the number {fields[1]} has two symbols"
            raise InputError(f"{name}:{number}", cause, "Restore the table that Kaldi wrote")
    return symbols


def read_options(name: Filename) -> dict[str, str]:
    """Reads `--name=value` options, as in mfcc.conf. A bare `--name` is "true"."""
    options = {}
    for number, line in read_lines(name):
        for field in split(re.sub(r"[ \t]*=[ \t]*", "=", line.partition("#")[0])):
            option, has_value, value = field.partition("=")
            if not option.startswith("--"):
                remedy = "Write it as --name=value"
                raise InputError(f"{name}:{number}", f"'{field}' is not an option", remedy)
            options[option[2:].lower().replace("_", "-")] = value if has_value else "true"
    return options


def write_lines(name: Filename, lines: Iterable[str]) -> None:
    with open_output(name) as stream:
        stream.writelines(encode(f"{line}\n") for line in lines)
