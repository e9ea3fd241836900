"""What torch's own settings, errors and memory layouts may do to a fit."""

import contextlib

import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode

import triopt_plugin as tp


class Products(TorchFunctionMode):
    """Passes the operands of every matrix product through a function."""

    def __init__(self, change):
        super().__init__()
        self.change = change

    def __torch_function__(self, function, types, args=(), kwargs=None):
        if getattr(function, "__name__", "") in ("matmul", "__matmul__", "addmm_"):
            args = (*args[:-2], *map(self.change, args[-2:]))
        return function(*args, **(kwargs or {}))


def as_tf32(tensor):
    """Keep ten bits of a float32's mantissa, as a GPU's tensor cores do."""
    if tensor.dtype != torch.float32:
        return tensor
    return ((tensor.contiguous().view(torch.int32) + 0x1000) & ~0x1FFF).view(torch.float32)


@contextlib.contextmanager
def older_setting():
    torch.set_float32_matmul_precision("high")
    try:
        with Products(as_tf32):
            yield
        assert torch.get_float32_matmul_precision() == "high"
    finally:
        torch.set_float32_matmul_precision("highest")


@contextlib.contextmanager
def newer_setting():
    if not hasattr(torch.backends.mkldnn, "matmul"):
        pytest.skip("this torch has no fp32_precision")
    matmul = torch.backends.mkldnn.matmul
    before, matmul.fp32_precision = matmul.fp32_precision, "tf32"
    try:
        with Products(as_tf32):
            yield
        assert matmul.fp32_precision == "tf32"
    finally:
        matmul.fp32_precision = before


@pytest.mark.parametrize("setting", [older_setting, newer_setting, lambda: torch.autocast("cpu")])
def test_coarse_float32_products_do_not_reach_the_weights(setting):
    table = tp.simulate(1000, 60, degree=4)[0]
    exact = tp.discover(table, lambda1=0.02, tol=1e-9).raw_weights
    usual = abs(tp.discover(table, lambda1=0.02, backend="torch").raw_weights - exact).max()
    with setting():
        result = tp.discover(table, lambda1=0.02, backend="torch")
    assert result.converged
    assert abs(result.raw_weights - exact).max() <= 1.5 * usual


def test_float32_is_used_otherwise():
    seen = set()
    with Products(lambda tensor: seen.add(tensor.dtype) or tensor):
        tp.discover(tp.simulate(500, 10)[0], backend="torch")
    assert torch.float32 in seen


def gpu_is_full():
    raise torch.cuda.OutOfMemoryError("CUDA out of memory. Tried to allocate 2.00 GiB")


@pytest.mark.parametrize("fail", [gpu_is_full, lambda: torch.empty(2**58, dtype=torch.int8)])
def test_running_out_of_memory_is_explained(fail):
    with (
        Products(lambda tensor: fail() if tensor.dtype == torch.float32 else tensor),
        pytest.raises(tp.InputError, match="ran out of memory on cpu") as caught,
    ):
        tp.discover(tp.simulate(500, 10)[0], backend="torch")
    assert isinstance(caught.value, torch.cuda.OutOfMemoryError)


def test_other_errors_of_torch_pass_as_they_are():
    with (
        Products(lambda tensor: tensor[:1, :1] if tensor.dtype == torch.float32 else tensor),
        pytest.raises(RuntimeError) as caught,
    ):
        tp.discover(tp.simulate(500, 10)[0], backend="torch")
    assert not isinstance(caught.value, tp.InputError)


@pytest.mark.parametrize("padding", ["i1", "i4", "i8"])
@pytest.mark.parametrize("order", ["<", ">"])
def test_a_field_of_a_record_array_is_fitted(padding, order, where):
    table = tp.simulate(500, 6)[0]
    records = np.zeros(len(table), dtype=[("tag", padding), ("values", f"{order}f8", 6)])
    records["values"] = table
    found = tp.discover(records["values"], **where)
    np.testing.assert_allclose(found.raw_weights, tp.discover(table).raw_weights, atol=1e-4)
