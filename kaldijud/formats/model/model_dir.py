"""A Kaldi model directory: final.mdl, and the files beside it that state its front end."""

import logging
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from kaldijud.base.errors import InputError, require_path
from kaldijud.base.kernel_types import DiagonalGaussians, Floats
from kaldijud.features.cepstra import Cepstra
from kaldijud.features.front_end import FrontEnd
from kaldijud.formats.data.cmvn_files import fake_share_in
from kaldijud.formats.data.feature_config import find_cepstra, option_value
from kaldijud.formats.files import text
from kaldijud.formats.files.existence import is_present
from kaldijud.formats.files.reader import read_matrix
from kaldijud.formats.files.streams import Filename, is_command
from kaldijud.formats.model.mfa.directory import find_mfa_model, load_mfa_model
from kaldijud.formats.model.model_file import read_model_file as read_model_file
from kaldijud.models.acoustic import Gmm, Model, Sgmm

FRONT_END_FILES = ("cmvn_opts", "delta_opts", "splice_opts", "final.mat")
_log = logging.getLogger(__name__)
_MAX_CONTEXT = 50
_UNCENTRED = 1.5  # standard deviations; without CMVN, C0 is several from zero
_UNAPPLIED = {"final.fmpe": "fMPE offsets", "final.lvtln": "linear VTLN transforms"}


def load_model(
    path: Filename,
    *,
    mfcc_config: Filename | None = None,
    model_dir: Filename | None = None,
    data_dir: Filename | None = None,
) -> Model:
    """Loads a diagonal GMM or SGMM2 model, binary or text, from its file or its directory.

    A model of the Montreal Forced Aligner, zipped or not, states its own front end. Otherwise:
    the front end comes from `model_dir` (by default the model's own directory) and `mfcc_config`
    (by default conf/mfcc.conf in the working directory, or else in the model's recipe).
    `data_dir` is the data that the model will see: its conf/ and fake CMVN statistics are honoured.
    """
    return load_with_alignment_model(
        path, None, mfcc_config=mfcc_config, model_dir=model_dir, data_dir=data_dir
    )


def load_with_alignment_model(
    path: Filename,
    alignment_model: Filename | None,
    *,
    mfcc_config: Filename | None,
    model_dir: Filename | None,
    data_dir: Filename | None,
) -> Model:
    """Loads as `load_model` does, with any `alignment_model` in the place of final.alimdl."""
    for name, given in {
        "mfcc_config": mfcc_config,
        "model_dir": model_dir,
        "data_dir": data_dir,
    }.items():
        require_path("" if given is None else given, name)
    require_path(path, "path")
    if source := find_mfa_model(path if model_dir is None else model_dir):

        def load(file: Filename, home: Path) -> Model:
            return load_with_alignment_model(
                file, alignment_model, mfcc_config=mfcc_config, model_dir=home, data_dir=data_dir
            )

        return load_mfa_model(source, path, load)
    if os.path.isdir(path):
        path = Path(path) / "final.mdl"
    if model_dir is None and (is_command(path) or path == "-"):
        remedy = "Name the directory that holds its cmvn_opts with --model-dir"
        raise InputError(path, "a model from a pipe has no front end", remedy)
    directory = Path(path).parent if model_dir is None else Path(model_dir)
    if model_dir is not None and not directory.is_dir():
        raise InputError(directory, "is not a directory", "Give the model's directory")
    transitions, acoustic = read_model_file(path)
    config = None if mfcc_config is None else Path(mfcc_config)
    data = None if data_dir is None else Path(data_dir)
    front_end = read_front_end(directory, config, acoustic.dimension, data)
    if front_end.dimension != acoustic.dimension:
        cause = (
            f"takes {acoustic.dimension} features, but the front end makes {front_end.dimension}: "
            f"{front_end.describe()}"
        )
        remedy = "Give the features' config with --mfcc-config, and any pitch.conf beside it"
        raise InputError(path, cause, remedy)
    gmm = acoustic if isinstance(acoustic, Gmm) else acoustic.diagonal_ubm
    if front_end.norm_means and front_end.norm_pitch and _is_uncentred(gmm.gaussians):
        front_end = _for_unnormalised_model(front_end, directory, data)
    _warn_of_unapplied(directory)
    if not front_end.norm_means and front_end.transform is None:
        front_end.warn_if_contradicted(gmm.gaussians.means[:, : front_end.cepstra.dimension], path)
    model = Model(str(path), directory, transitions, acoustic, front_end)
    if alignment_model is None and not is_present(directory / "final.alimdl"):
        return model
    if alignment_model is None and "alimdl" in Path(os.path.realpath(path)).name:
        return model
    return _with_unadapted(model, alignment_model or directory / "final.alimdl")


def _is_uncentred(gaussians: DiagonalGaussians) -> bool:
    deviation = np.sqrt(gaussians.means.var(axis=0) + gaussians.variances.mean(axis=0))
    return bool(np.any(np.abs(gaussians.means.mean(axis=0)) > _UNCENTRED * deviation))


def _for_unnormalised_model(front_end: FrontEnd, directory: Path, data: Path | None) -> FrontEnd:
    """Turns CMVN off, or warns, where training on fake statistics seems to have skipped it."""
    if data and fake_share_in(data) == 1:
        _log.info("%s holds fake statistics, which turn CMVN off", data / "cmvn.scp")
        return replace(front_end, norm_means=False, norm_vars=False)
    message = (
        "%s asks for CMVN, but the model's means are far from zero, as after training on fake "
        "statistics. If so, write --norm-means=false as that file."
    )
    _log.warning(message, directory / "cmvn_opts")
    return front_end


def _warn_of_unapplied(directory: Path) -> None:
    """Warns of files which show that the model was trained on features that we do not make."""
    for name, what in _UNAPPLIED.items():
        if os.path.lexists(directory / name):
            message = "%s is not honoured: its %s are not applied. Use a model trained without."
            _log.warning(message, directory / name, what)


def _with_unadapted(model: Model, name: Filename) -> Model:
    """Adds a GMM's final.alimdl. An SGMM's only lacks the speaker vectors, so it is not kept."""
    if os.path.realpath(name) == os.path.realpath(model.name):
        return model
    own, other = model.acoustic, read_model_file(name)[1]
    fits = (other.kind, other.dimension, other.num_pdfs) == (own.kind, own.dimension, own.num_pdfs)
    if fits and isinstance(other, Sgmm):
        return model
    if (
        fits
        and isinstance(other, Gmm)
        and np.array_equal(other.mixtures.offsets, model.gmm.mixtures.offsets)
    ):
        return replace(model, unadapted=other, unadapted_name=str(name))
    cause = (
        f"does not have the Gaussians of {model.name}, one for one: it is a {other.describe()}, "
        f"of {other.dimension} features"
    )
    raise InputError(name, cause, "Give the one that training made from that model, or remove it")


def read_front_end(
    directory: Path, mfcc_config: Path | None, dimension: int, data_dir: Path | None = None
) -> FrontEnd:
    """Reads the front end as Kaldi's steps do: a missing or empty file means the defaults."""
    cmvn = directory / "cmvn_opts"
    norm_means, norm_vars = _read_opts(cmvn, "skip-dims", norm_means=True, norm_vars=False)
    order, window = _read_opts(directory / "delta_opts", delta_order=2, delta_window=2)
    left, right = _read_opts(directory / "splice_opts", left_context=4, right_context=4)
    if norm_vars and not norm_means:
        cause = "it normalises variances but not means"
        raise InputError(cmvn, cause, "Restore the file that training wrote")
    matrix_file = directory / "final.mat"
    transform = read_matrix(matrix_file) if is_present(matrix_file) else None
    span = left + 1 + right
    statics = dimension // (order + 1) if transform is None else transform.shape[1] // span
    cepstra, source = find_cepstra(mfcc_config, statics, model_dir=directory, data_dir=data_dir)
    if transform is not None:
        _check_transform(directory, transform, span, cepstra, dimension)
    front_end = FrontEnd(
        cepstra, source, bool(norm_means), bool(norm_vars), order, window, (left, right), transform
    )
    return replace(front_end, norm_pitch=not _skips_pitch(cmvn, cepstra))


def _skips_pitch(cmvn_opts: Path, cepstra: Cepstra) -> bool:
    """Whether apply-cmvn's --skip-dims is given. It may name only the pitch features."""
    skipped = text.read_options(cmvn_opts).get("skip-dims") if cmvn_opts.exists() else None
    if skipped and set(skipped.split(":")) != set(map(str, np.flatnonzero(cepstra.is_pitch))):
        cause = "--skip-dims is not supported, except for just the pitch features"
        raise InputError(cmvn_opts, cause, "Use a model that was trained without it")
    return bool(skipped)


def _check_transform(
    directory: Path, transform: Floats, span: int, cepstra: Cepstra, dimension: int
) -> None:
    path, splice_opts = directory / "final.mat", directory / "splice_opts"
    rows, columns = transform.shape
    restore = "Restore the file that training wrote"
    if columns - span * cepstra.dimension not in (0, 1):
        frames, offsets = divmod(columns, cepstra.dimension)
        if offsets <= 1 and frames and rows == dimension:
            stated = "it splices" if splice_opts.exists() else "it is missing, which means"
            cause = f"{stated} {span} frames, but {path} takes {frames} of {cepstra.describe()}"
            raise InputError(splice_opts, cause, restore)
        cause = f"does not fit {span} spliced frames of {cepstra.describe()}"
        raise InputError(path, cause, "Check splice_opts, --mfcc-config and any pitch.conf")
    if rows != dimension:
        raise InputError(path, f"makes {rows} features, but the model takes {dimension}", restore)
    if not np.isfinite(transform).all() or np.linalg.matrix_rank(transform.astype(float)) < rows:
        raise InputError(path, "is singular, or holds NaN or infinity", restore)


def _read_opts(path: Path, *others: str, **defaults: int) -> list[int]:
    """The values of the options in `defaults`. The file may hold only those and `others`."""
    options = text.read_options(path) if is_present(path) else {}
    values = []
    for name, default in defaults.items():
        option = name.replace("_", "-")
        value = option_value(path, options, option, default)
        if not (name == "delta_window") <= value <= _MAX_CONTEXT:
            cause = f"--{option}={value} is out of range"
            raise InputError(path, cause, "Restore the file that training wrote")
        options.pop(option, None)
        values.append(value)
    if unknown := [option for option in options if option not in others]:
        cause = f"--{unknown[0]} is not supported"
        raise InputError(path, cause, "Use a model that was trained without it")
    return values
