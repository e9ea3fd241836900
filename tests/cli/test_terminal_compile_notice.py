"""A wait for the compiler is explained on standard error, though that is no terminal."""

import numpy as np
import pytest

import triopt_plugin as tp
from triopt_plugin._base import compiled
from triopt_plugin._cli.main import main

NOTICE = "triopt: Compiling the search, which only the first use waits for.\n"


@pytest.mark.parametrize(
    ("cached", "flags", "count"), [(False, [], 1), (False, ["--no-progress"], 0), (True, [], 0)]
)
def test_the_command_says_it_once_and_the_library_never(tmp_path, capsys, monkeypatch, cached, flags, count):
    np.save(path := tmp_path / "table.npy", table := tp.simulate(300, 20)[0])
    monkeypatch.setattr(compiled, "is_ready", lambda loop: cached)
    monkeypatch.setattr(compiled, "_COMPILING_SECONDS", -1)
    assert main(["fit", str(path), "--refine", *flags]) == 0
    assert capsys.readouterr().err.count(NOTICE) == count
    tp.discover(table, refine=True)
    assert capsys.readouterr() == ("", "")
