"""Puts the step scripts into a Kaldi recipe's steps/."""

import logging
import os
from itertools import count
from pathlib import Path

from kaldijud.base.errors import InputError
from kaldijud.formats.files.streams import make_directory, open_output
from kaldijud.formats.files.transaction import outside_transaction

_log = logging.getLogger(__name__)
_PACKAGE = Path(__file__).parent.parent
_KALDI_LINK = "steps.kaldi"


def scripts() -> list[Path]:
    """Finds the step scripts. A wheel has them in the package, and a checkout beside it."""
    for directory in (_PACKAGE / "steps", _PACKAGE.parent / "egs/steps"):
        if found := sorted(directory.glob("*.sh")):
            return found
    raise InputError(_PACKAGE, "has no step scripts", "Install kaldijud again")


def install_steps(recipe: Path, *, force: bool = False, follow_link: bool = False) -> list[str]:
    """Returns the names written. Where it refuses, it has changed nothing."""
    steps = recipe / "steps"
    if steps.is_symlink() and not steps.is_dir():
        cause = f"links to {os.readlink(steps)}, which is not a directory"
        raise InputError(steps, cause, "Point it at Kaldi's egs/wsj/s5/steps")
    if not steps.is_dir():
        remedy = "Give a Kaldi recipe's directory, or link steps to Kaldi's egs/wsj/s5/steps"
        raise InputError(recipe, "has no steps directory", remedy)
    wanted = [script for script in scripts() if not _is_copy(steps / script.name, script)]
    differing = [script.name for script in wanted if os.path.lexists(steps / script.name)]
    if differing and not force:
        cause = f"has its own version of {', '.join(differing)}"
        raise InputError(steps, cause, "Give --force to replace it and keep the old one beside it")
    if wanted and steps.is_symlink() and not follow_link:
        _replace_link(steps)
    _link_kaldi_scripts(steps)
    for script in wanted:
        _copy(script, steps / script.name)
    return [script.name for script in wanted]


def _is_copy(path: Path, script: Path) -> bool:
    return path.is_file() and path.read_bytes() == script.read_bytes()


def _replace_link(steps: Path) -> None:
    kept = steps.with_name(_KALDI_LINK)
    if os.path.lexists(kept):
        raise InputError(kept, "is in the way", "Remove it, or give --follow-link")
    steps.rename(kept)
    make_directory(steps)
    _log.info("%s was a link, which is now %s. Its target is unchanged", steps, kept)


def _link_kaldi_scripts(steps: Path) -> None:
    """Links Kaldi's scripts into steps. A later run adds those that Kaldi has gained since."""
    kaldi = steps.with_name(_KALDI_LINK)
    if kaldi.is_dir() and not steps.is_symlink():
        for entry in kaldi.iterdir():
            if not os.path.lexists(steps / entry.name):
                (steps / entry.name).symlink_to(Path("..", _KALDI_LINK, entry.name))


def _copy(script: Path, path: Path) -> None:
    if os.path.lexists(path):
        names = (path.with_name(f"{path.name}.old{number or ''}") for number in count())
        kept = path.rename(next(name for name in names if not os.path.lexists(name)))
        _log.info("Kept the old %s as %s", path.name, kept)
    with outside_transaction(), open_output(path) as stream:
        stream.write(script.read_bytes())
    mode = path.stat().st_mode
    path.chmod(mode | (mode & 0o444) >> 2)  # Whoever may read it may run it.
