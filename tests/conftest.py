import io
import os
import re
import signal
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import numpy as np
import pandas as pd
import pytest
import torch

import second_device
from triopt_plugin._cli.main import main
from triopt_plugin._core import on_torch

matplotlib.use("Agg")

DATA = Path(os.environ.get("TRIOPT_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture
def simulated():
    """The name of a device that computes on the CPU, and refuses what CUDA refuses."""
    if not second_device.IS_POSSIBLE:
        pytest.skip("this torch cannot take a device that is written in Python")
    second_device.register()
    return second_device.NAME


@pytest.fixture
def device(request):
    """A device that is not the CPU: a GPU where there is one. Only an old torch falls back on its CPU."""
    if torch.cuda.is_available():
        return "cuda"
    return request.getfixturevalue("simulated") if second_device.IS_POSSIBLE else "cpu"


@pytest.fixture
def cuda(request, monkeypatch):
    """For entry points that can name only CUDA: without a GPU, "cuda" reaches the simulated device."""
    if not torch.cuda.is_available():
        name, usable = request.getfixturevalue("simulated"), on_torch._usable_gpu
        monkeypatch.setattr(on_torch, "_usable_gpu", lambda asked: usable(asked.replace("cuda", name)))
    return "cuda"


@pytest.fixture(params=["numpy", "device"])
def where(request):
    """Arguments that choose a backend."""
    if request.param == "numpy":
        return {}
    return {"backend": "torch", "device": request.getfixturevalue("device")}


@pytest.fixture
def ctrl_c():
    """Let SIGINT raise KeyboardInterrupt, which a background job does not."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def data_folder():
    if not DATA.is_dir():
        pytest.skip("the published data is absent; name its folder with TRIOPT_DATA")
    return DATA


@pytest.fixture
def lopsided():
    """A table, and the weights of a graph that no transpose or relabelling maps onto itself."""
    names = ["yield", "rain", "idle", "soil", "sun"]
    weights = pd.DataFrame(0.0, index=names, columns=names)
    weights.loc["rain", "soil"], weights.loc["soil", "yield"], weights.loc["sun", "yield"] = 1.5, -0.8, 2.0
    noise = np.random.default_rng(0).standard_normal((3000, 5))
    return pd.DataFrame(noise @ np.linalg.inv(np.eye(5) - weights.to_numpy()), columns=names), weights


@pytest.fixture
def cli(capsys):
    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        # Whether anything compiles depends on which tests ran before. A test of its own has the line.
        err = re.sub(r"(?m)^triopt: Compiling .*\n", "", err)

        def edges():
            table = pd.read_csv(io.StringIO(out), dtype={"source": str, "target": str}, keep_default_na=False)
            return {(row.source, row.target): row.weight for row in table.itertuples()}

        return SimpleNamespace(code=code, out=out, err=err, edges=edges)

    return run
