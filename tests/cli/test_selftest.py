import re

import numpy as np
import pytest
import torch

import triopt_plugin as tp
from triopt_plugin._cli import selftest
from triopt_plugin._core.on_torch import TorchBackend


def keep(monkeypatch, wanted):
    cases = selftest._cases
    monkeypatch.setattr(selftest, "_cases", lambda *given: filter(wanted, cases(*given)))


def agreeing(out):
    return re.findall(r"(?m)^(.+?) +\d+ x \d+ .* same graph", out)


def test_with_no_device_it_checks_the_install_and_both_hosts(cli):
    done = cli("selftest")
    assert done.code == 0
    assert agreeing(done.out) == ["discover", "search", "auto", "gCastle", "causal-learn"]
    assert f"triopt {tp.__version__}" in done.out and f"numpy {np.__version__}" in done.out


def test_a_device_agrees_with_the_cpu(cli, cuda, monkeypatch):
    keep(monkeypatch, lambda case: case.name not in ("large", "search"))  # slow, and tested in tests/core
    done = cli("selftest", "--device", cuda)
    assert done.code == 0
    assert {"gCastle", "causal-learn", "wide", "tiers"} < set(agreeing(done.out))
    assert "skipped" not in done.out and torch.__version__.partition("+")[0] in done.out


@pytest.mark.parametrize(
    ("product", "message"),
    [
        (lambda result: result * 1.02, r"FAILED: \d+ edge\(s\) differ, and weights by 0\.\d"),
        (lambda result: result.numpy(), "FAILED: TypeError"),
    ],
)
def test_a_wrong_result_or_an_error_exits_with_1(product, message, cli, cuda, monkeypatch):
    keep(monkeypatch, lambda case: case.name in ("discover", "gCastle"))
    real = TorchBackend.submatrix
    monkeypatch.setattr(TorchBackend, "submatrix", lambda *given: product(real(*given)))
    done = cli("selftest", "--device", cuda)
    assert done.code == 1
    assert len(re.findall(message, done.out)) == 2 and "2 failed." in done.out


def test_a_wrong_install_exits_with_1(cli, monkeypatch):
    keep(monkeypatch, lambda case: case.name == "discover")
    monkeypatch.setattr(tp, "discover", lambda table, real=tp.discover, **_: real(table[:, ::-1]))
    assert cli("selftest").code == 1


def test_a_host_that_is_not_installed_is_skipped(cli, monkeypatch):
    keep(monkeypatch, lambda case: case.name == "gCastle")
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    done = cli("selftest")
    assert done.code == 0 and "skipped: needs castle, torch: pip install" in done.out


def test_a_missing_device_exits_with_2_after_the_versions(cli):
    done = cli("selftest", "--device", "cuda:99")
    assert done.code == 2 and "GPU that is not there" in done.err and "torch" in done.out
