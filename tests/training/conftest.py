import gzip
from dataclasses import replace

import numpy as np
import pytest

import support
from kaldijud.recognition.options import Options
from kaldijud.recognition.pipeline import Pipeline


@pytest.fixture(scope="session")
def write_ali_dir():
    def write(directory, model, heard):
        """Any transition-id of a frame's pdf serves, as training looks at pdfs alone."""
        ids = np.zeros(model.acoustic.num_pdfs, int)
        ids[model.transitions.pdfs[1:]] = np.arange(1, len(model.transitions.pdfs))
        lines = (" ".join([u.key, *map(str, ids[u.alignment])]) + "\n" for u in heard)
        directory.mkdir()
        (directory / "ali.1.gz").write_bytes(gzip.compress("".join(lines).encode()))
        return directory

    return write


@pytest.fixture(scope="session")
def tasks(tmp_path_factory, write_ali_dir):
    """By model: DATA_DIR, ALI_DIR and MODEL_DIR for twelve of the demo's utterances in noise."""
    root, clean = tmp_path_factory.mktemp("jat task"), support.utterances(None)[:36:3]
    data, found = support.write_data_dir(root / "data", support.utterances(10)[:36:3]), {}
    for name in "gmm", "sgmm2", "lda", "sat":
        model = support.model(name)
        pipeline = Pipeline(model, support.graph(name), Options(method="none"))
        aligned = [
            replace(u, alignment=pipeline.recognise(support.state(u)).alignment) for u in clean
        ]
        found[name] = data, write_ali_dir(root / name, model, aligned), model.directory
    return found
