"""Which devices are taken, what the simulated one refuses, and what a fit costs on it."""

import re
from pathlib import Path

import numpy as np
import pytest
import torch

import second_device
import triopt_plugin as tp
from triopt_plugin._core.devices import choose_backend

LAUNCHES_OF_RELEASE = 20_342  # of c8ae3d6 on this device, for the table of 1,000 columns below
PAGE = Path(__file__).parents[2] / "docs" / "gpu.md"


@pytest.mark.parametrize(
    "fault",
    [
        lambda there: there + torch.ones(2, 2),
        lambda there: torch.ones(2, 2) @ there,
        lambda there: torch.vstack([there, torch.ones(2, 2)]),
        lambda there: there.index_select(0, torch.tensor([0])),
        lambda there: torch.ones(2, 2)[there[0].long()],
        lambda there: torch.tensor(1.0).add_(there.sum()),
        lambda there: there @ np.ones((2, 2)),
        lambda there: np.ones((2, 2)) * there,
        lambda there: there.numpy(),
        lambda there: np.asarray(there),
        lambda there: there.long() @ there.long(),
    ],
)
def test_the_device_refuses_what_cuda_refuses(fault, device):
    if device == "cpu":
        pytest.skip("this torch has no second device")
    with pytest.raises((RuntimeError, TypeError), match="device|numpy|Long|int64"):
        fault(torch.ones(2, 2, device=device))


def test_the_device_allows_what_cuda_allows(device):
    there = torch.zeros(3, device=device).copy_(torch.arange(3.0)) * torch.tensor(2.0)
    there[torch.tensor([0])] = 7
    assert there[np.array([2, 0])].tolist() == [4, 7]


def test_views_are_free_and_copies_wait(simulated):
    with second_device.counting() as costs:
        there = torch.ones(4, 4, dtype=torch.float64).to(simulated)
        (there.T[1:].diagonal() + 1).cpu()
    assert costs == {"launches": 3, "waits": 2, "bytes to the device": 128, "bytes to the host": 24}


@pytest.mark.parametrize(("n", "d"), [(2000, 100), (5000, 1000)])
def test_the_default_fit_costs_what_the_page_says(n, d, simulated):
    table = tp.simulate(n, d)[0]
    with second_device.counting() as costs:
        found = tp.discover(table, device=simulated)
    print(dict(costs))  # noqa: T201 (for docs/gpu.md)
    expected = tp.discover(table)
    assert np.array_equal(found.order, expected.order) and np.array_equal(found.adjacency, expected.adjacency)
    assert d < 1000 or costs["launches"] <= LAUNCHES_OF_RELEASE / 2
    row = re.search(rf"^\| {n:,} x {d:,} \|(.*)\|$", PAGE.read_text("utf-8"), re.MULTILINE)[1]
    moved = costs["bytes to the device"] / 1e6, costs["bytes to the host"] / 1e6
    written = [float(cell.replace(",", "")) for cell in row.split("|")]
    assert written == pytest.approx([costs["launches"], costs["waits"], *moved], rel=0.1)


def test_rows_on_the_device_stay_there(simulated):
    rows = torch.from_numpy(tp.simulate(100_000, 40, degree=1)[0]).to(simulated)
    with second_device.counting() as costs:
        tp.discover(rows, device=simulated)
    assert costs["bytes to the host"] + costs["bytes to the device"] < 8 * rows.numel() / 10


@pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")
@pytest.mark.parametrize(("n", "lambda1", "most"), [(3000, 0.001, 80), (3000, 0.1, 220), (100, 0.001, 220)])
def test_the_order_does_not_wait_for_each_leaf_and_the_solver_seldom_waits(n, lambda1, most, simulated):
    table = tp.simulate(n, 200)[0]
    with second_device.counting() as ordering:
        order = tp.causal_order(table, device=simulated)
    with second_device.counting() as fit:
        assert tp.discover(table, ordering=order, lambda1=lambda1, device=simulated).converged
    assert ordering["waits"] < 50 and fit["waits"] < most


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32, torch.bfloat16, torch.int32])
def test_tensors_give_the_graph_of_their_values(dtype, where, device):
    values = 20 * tp.simulate(1000, 8, degree=1)[0]
    tensor = torch.from_numpy(values).to(device, dtype)
    tensor.requires_grad_(dtype.is_floating_point)
    expected = tp.discover(tensor.detach().double().cpu().numpy())
    np.testing.assert_allclose(tp.discover(tensor, **where).raw_weights, expected.raw_weights, atol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"device": f"cuda:{torch.cuda.device_count()}"}, "GPU that is not there.* CUDA device"),
        ({"device": "vulkan"}, "GPU that is not there.* 0 VULKAN device"),
        ({"device": "cuda", "backend": "numpy"}, "numpy.*cannot run"),
        *(({"device": name}, "device must be") for name in ("gpu", "meta", "cpu:1", "cuda:256", "", None, 0)),
    ],
)
def test_a_device_that_cannot_be_used_is_refused(options, message):
    with pytest.raises(tp.InputError, match=message):
        tp.discover(np.eye(4), **options)


def test_a_device_without_float64_is_refused_but_its_tensors_are_fitted(simulated):
    table = tp.simulate(1000, 8, degree=1)[0].astype(np.float32)
    tensor = torch.from_numpy(table).to(second_device.WITHOUT_FLOAT64)
    with pytest.raises(tp.InputError, match='has no float64.*Use device="cpu"'):
        tp.discover(tensor, device=tensor.device)
    for options in ({}, {"backend": "torch"}, {"refine": "auto"}):
        expected = tp.discover(table, **options).raw_weights
        np.testing.assert_allclose(tp.discover(tensor, **options).raw_weights, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("The driver is too old.\nUpdate it.", "cannot be used: The driver is too old. Use"),
        ("out of memory", "no free"),
    ],
)
def test_a_device_that_fails_to_start_says_why(fault, message, simulated, monkeypatch):
    def fail():
        raise RuntimeError(fault)

    monkeypatch.setattr(getattr(torch, simulated), "current_device", fail)
    with pytest.raises(tp.InputError, match=message):
        tp.discover(np.eye(4), device=simulated)


def test_the_index_is_resolved_once(simulated, monkeypatch):
    """Up to torch 2.4.0, ``mem_get_info`` refuses a device with no index. So does the simulated one."""
    backend = choose_backend(None, simulated)
    monkeypatch.setattr(getattr(torch, simulated), "current_device", lambda: 1)
    assert backend.zeros((1,)).device.index == 0
    assert backend.free_bytes() == second_device.Module.free


def test_the_memory_of_the_device_limits_a_fit(simulated, monkeypatch):
    monkeypatch.setattr(second_device.Module, "free", 10**7)
    with pytest.raises(tp.InputError, match="2,000 columns needs .* 0.01 GB is free"):
        tp.discover(np.zeros((3, 2000)), device=simulated)


@pytest.mark.parametrize("cell", [(0, 0), (2, 0), (2, 2)])
def test_a_matrix_with_nan_has_no_cholesky_factor(cell, device):
    """CUDA can report success on it, and the simulated device always does."""
    backend, matrix = choose_backend("torch", device), np.eye(3)
    assert backend.cholesky(backend.put(matrix)) is not None
    matrix[cell] = np.nan
    assert backend.cholesky(backend.put(matrix)) is None


def test_torchs_default_device_is_not_used(lopsided):
    """On ``meta``, a tensor that was made without a device has no values."""
    with torch.device("meta"):
        found = tp.discover(lopsided[0], backend="torch")
    assert np.array_equal(found.adjacency, lopsided[1] != 0)
