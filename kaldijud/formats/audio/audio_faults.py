"""The likely cause of audio that cannot be found or read, and its remedy."""

import re
import shutil

from kaldijud.base.errors import InputError
from kaldijud.formats.files.streams import Filename, is_command

_FFMPEG = "Install ffmpeg and put it on PATH, or convert the file to WAV or FLAC"
# By the first bytes. The first match counts.
_CONTENTS = (
    (rb"\Z", "it is empty", "Make it again"),
    (
        rb"NIST_1A.*shorten|ajkg",
        "it is compressed with shorten",
        "Name it in wav.scp as: sph2pipe -f wav FILE |",
    ),
    (rb"(\S+ )?\0B", "it holds Kaldi's features or other numbers", "List features in feats.scp"),
    (rb"\S+ RIFF", "it is an archive of recordings", "Name each one as ARCHIVE:OFFSET"),
    (rb"version https://git-lfs", "it is a Git LFS pointer", "Fetch it with git lfs pull"),
    (
        rb"(?![\t\n\r -~]+\Z)(....(ftyp|moov|mdat|wide)|\x1aE\xdf\xa3|#!AMR|0&\xb2u|RIFF....AVI "
        rb"|FLV\x01|\0\0\x01\xba|\xff[\xf1\xf9\xfc\xfd]|\x0bw|((....)?G.{187}){3}|OggS.*theora"
        rb"|wvpk|\x06\x0e\+4)",
        "it is video, or audio such as MP4, WebM, AAC or WMA, which needs ffmpeg",
        _FFMPEG,
    ),
    (
        rb"RIF[FX]|RF64|fLaC|OggS|FORM|NIST_1A",
        "it is damaged, or its encoding is a rare one",
        "Make it again, as PCM WAV or FLAC",
    ),
    (rb"[\t\n\r -~]+\Z", "it is text", "Check the path"),
)


def why_unreadable(head: bytes) -> tuple[str, str]:
    """Gives the likely cause and its remedy, from the file's first kilobyte."""
    for pattern, cause, remedy in _CONTENTS:
        if re.match(pattern, head, re.DOTALL):
            return cause, remedy
    return "it has no known header", "Convert it to WAV or FLAC; sox -t raw takes bare samples"


def needs_ffmpeg(head: bytes) -> bool:
    """Whether the first kilobyte is that of a format which only ffmpeg decodes."""
    return why_unreadable(head)[1] == _FFMPEG


def remedy_for_unopened(location: Filename, error: InputError) -> str:
    if not isinstance(location, str):
        return error.remedy
    if is_command(location):
        is_unknown = "status 127" in error.cause
        return "Install the program that it runs, or put it on PATH" if is_unknown else error.remedy
    words = location.split()
    if len(words) > 1 and shutil.which(words[0]):
        return "If it is a command, end it with |"
    if re.search(r"""^[~"']|\$[\w{]""", location):
        return "Write the plain path: ~, $VARIABLES and quotes work only in commands"
    if re.match(r"[A-Za-z]:[\\/]|\\\\", location):
        return "Replace the Windows path with the file's path on this machine"
    if "\\" in location:
        return "Write the path with / in place of the backslashes of Windows"
    return error.remedy
