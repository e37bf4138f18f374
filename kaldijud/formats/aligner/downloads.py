"""The models and dictionaries that `mfa model download` has fetched, which users know by name."""

import os
from pathlib import Path

_SUFFIXES = {"acoustic": ".zip", "dictionary": ".dict", "g2p": ".zip"}


def find_download(given: Path, kind: str) -> Path:
    """`given` itself, unless it is no file but the name of a download of that kind."""
    root = os.path.expanduser(os.environ.get("MFA_ROOT_DIR") or "~/Documents/MFA")
    download = Path(root, "pretrained_models", kind, given.name + _SUFFIXES[kind])
    is_name = len(given.parts) == 1 and not os.path.lexists(given)
    return download if is_name and os.path.isfile(download) else given
