"""A final.mdl: the transitions, and then a GMM or an SGMM."""

from pathlib import Path

from kaldijud.base.errors import InputError
from kaldijud.formats.files.existence import is_present
from kaldijud.formats.files.reader import open_object
from kaldijud.formats.files.streams import Filename
from kaldijud.formats.model.gmm_files import read_acoustic_gmm
from kaldijud.formats.model.sgmm_files import read_sgmm
from kaldijud.formats.model.transitions import read_transitions
from kaldijud.models.acoustic import Gmm, Sgmm
from kaldijud.models.transitions import Transitions


def read_model_file(name: Filename) -> tuple[Transitions, Gmm | Sgmm]:
    is_present(Path(name))  # It raises an error that names a broken link's target.
    with open_object(name) as reader:
        if reader.peek_token() != "<TransitionModel>":
            cause = f"is not an acoustic model: it starts with {reader.token()[:20]!a}"
            raise InputError(name, cause, "Give a GMM or SGMM2 final.mdl")
        transitions = read_transitions(reader)
        kind = reader.peek_token()
        if kind not in ("<DIMENSION>", "<SGMM>"):
            cause = f"a model of the kind {kind[:20]!a} is not supported"
            remedy = "Give a GMM or SGMM2, or clean the features for it with `kaldijud enhance`"
            raise InputError(name, cause, remedy)
        acoustic = read_sgmm(reader) if kind == "<SGMM>" else read_acoustic_gmm(reader)
        if (
            max(transitions.pdfs.max(), transitions.silence_pdfs.max(initial=0))
            >= acoustic.num_pdfs
        ):
            raise reader.error("its transitions name pdfs that it does not have")
    return transitions, acoustic
