"""Each room of csrc/ includes only from the rooms above it. import-linter checks the package."""

import re
from pathlib import Path

import pytest

CSRC = Path(__file__).parents[1] / "csrc"
ROOMS = [
    "base",
    "simd",
    "mismatch",
    "scoring",
    "compensation",
    "enhancement",
    "features",
    "signal",
    "search",
    "bound",
    "python",
]


def includes(room):
    """Each file of a room, with each delimiter and name that it includes."""
    for path in sorted((CSRC / room).rglob("*.*")):
        for match in re.finditer(r'^\s*#\s*include\s*(["<])([^">]+)', path.read_text(), re.M):
            yield path.name, *match.groups()


def test_every_source_is_in_a_room():
    assert {path.name for path in CSRC.glob("[!.]*")} == set(ROOMS)


@pytest.mark.parametrize("room", ROOMS)
def test_a_room_includes_only_from_those_above_it(room):
    allowed = ROOMS[: ROOMS.index(room) + 1]
    ours = [
        (file, name)
        for file, delimiter, name in includes(room)
        if delimiter == '"' or (CSRC / name).is_file()
    ]
    assert [
        (file, name) for file, name in ours if Path(name).parent.as_posix() not in allowed
    ] == []


def test_only_the_bindings_know_python():
    assert {
        room
        for room in ROOMS
        for _, _, name in includes(room)
        if name.startswith(("pybind11/", "Python.h"))
    } == {"python"}
