"""The models and dictionaries that MFA has downloaded, which users know by name."""

import os
from contextlib import suppress
from pathlib import Path

_SUFFIXES = {"acoustic": ".zip", "dictionary": ".dict", "g2p": ".zip"}


def find_download(given: Path, kind: str) -> Path:
    """`given` itself, unless it is no file but the name of a download of that kind."""
    if len(given.parts) != 1 or os.path.lexists(given):
        return given
    root = os.path.expanduser(os.environ.get("MFA_ROOT_DIR") or "~/Documents/MFA")
    download = Path(root, "pretrained_models", kind, given.name + _SUFFIXES[kind])
    if os.path.isfile(download):
        return download
    return (kind != "g2p" and _in_hub_cache(given.name)) or given


def _in_hub_cache(name: str) -> Path | None:
    """MFA 3.4 keeps a model, with its dictionaries, in Hugging Face's cache."""
    home = os.environ.get("HF_HOME") or "~/.cache/huggingface"
    cache = os.path.expanduser(os.environ.get("HF_HUB_CACHE") or f"{home}/hub")
    repository = Path(cache, f"models--MontrealCorpusTools--{name}")
    with suppress(OSError, ValueError):
        return repository / "snapshots" / (repository / "refs/main").read_text().strip()
    return None
