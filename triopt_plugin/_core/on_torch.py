"""The torch backend. Every tensor is made with an explicit device and dtype."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from .._base.errors import InputError
from .._base.types import Array
from .backend import Backend

# The CPU's allocator, the driver and cuBLAS each raise a plain RuntimeError.
_NO_MEMORY = re.compile("out of memory|can't allocate memory|not enough memory|ALLOC_FAILED")


class DeviceMemoryError(InputError, torch.cuda.OutOfMemoryError):
    """Also torch's own error, for callers who catch that and fall back."""


def _usable_gpu(name: str) -> torch.device:
    """Return the device with its index, so that a whole fit stays on the one that is current now."""
    try:
        device = torch.device(name)
    except RuntimeError:
        device = None
    if device is None or device.type in ("cpu", "meta") or str(device) != name:
        raise InputError(
            f'device must be "cpu", "cuda", a numbered GPU such as "cuda:1", or another of torch\'s devices '
            f'such as "xpu"; got {name!r}.'
        )
    driver: Any = getattr(torch, device.type, None)  # such as torch.cuda
    count = driver.device_count() if hasattr(driver, "device_count") else 0
    if (device.index or 0) >= count:
        raise InputError(
            f"device={name!r} asks for a GPU that is not there: torch {torch.__version__} finds {count} "
            f'{device.type.upper()} device(s). Use device="cpu", or a build of torch for this GPU.'
        )
    try:
        if device.index is None:
            device = torch.device(device.type, getattr(driver, "current_device", lambda: 0)())
        torch.zeros(1, dtype=torch.float64, device=device)
    except (TypeError, RuntimeError) as error:
        fault = "cannot be used: " + str(error).partition("\n")[0].rstrip(".")
        if _NO_MEMORY.search(fault):
            raise DeviceMemoryError(f'device={name!r} has no free memory. Use device="cpu".') from error
        if re.search("float64|fp64|double", fault, re.IGNORECASE):  # as on Apple's mps
            fault = "has no float64, and in float32 the causal order can come out wrong"
        raise InputError(f'device={name!r} {fault}. Use device="cpu".') from error
    return device


class TorchBackend(Backend):
    xp = torch
    band = 256  # wider than for numpy, since each call to a GPU has a cost of its own
    factors_in_place = False

    def __init__(self, device: str) -> None:
        self._device = torch.device(device) if device == "cpu" else _usable_gpu(device)

    def __str__(self) -> str:
        driver = getattr(torch, self._device.type)
        model = driver.get_device_name(self._device) if hasattr(driver, "get_device_name") else "unnamed"
        return f"{self._device} ({model}, torch {torch.__version__})"  # which names the build

    def free_bytes(self) -> int | None:
        driver, device = getattr(torch, self._device.type), self._device
        if not hasattr(driver, "mem_get_info"):
            return None
        cached = driver.memory_reserved(device) - driver.memory_allocated(device)
        return int(driver.mem_get_info(device)[0] + cached)

    @contextmanager
    def explaining_errors(self) -> Iterator[None]:
        try:
            yield
        except RuntimeError as error:
            is_memory = isinstance(error, torch.cuda.OutOfMemoryError) or _NO_MEMORY.search(str(error))
            if not is_memory or isinstance(error, DeviceMemoryError):
                raise
            remedy = 'use backend="numpy"' if self._device.type == "cpu" else 'use device="cpu"'
            raise DeviceMemoryError(
                f"torch ran out of memory on {self._device}. Free some, select fewer columns, or {remedy}."
            ) from error

    def keeps_float32(self) -> bool:
        kind = self._device.type
        autocast = torch.amp.is_autocast_available(kind) and torch.is_autocast_enabled(kind)
        matmul = getattr(torch.backends.cuda if kind == "cuda" else torch.backends.mkldnn, "matmul", None)
        # Once this newer setting has been used, reading the older one is an error.
        precision = getattr(matmul, "fp32_precision", None) or torch.get_float32_matmul_precision()
        return not autocast and precision in ("none", "ieee", "highest")

    def put(self, values: Any, dtype: str = "float64") -> Array:
        if not isinstance(values, torch.Tensor):
            values = np.asarray(values, dtype=dtype)
            whole_steps = all(step >= 0 and step % values.itemsize == 0 for step in values.strides)
            shareable = values.flags.writeable and values.flags.aligned and whole_steps
            values = torch.from_numpy(values if shareable else values.copy())
        return values.to(self._device).to(getattr(torch, dtype))  # the device it leaves may lack the dtype

    def get(self, array: Array) -> NDArray[Any]:
        return np.asarray(array.cpu().numpy())

    def zeros(self, shape: tuple[int, ...], dtype: str = "float64") -> Array:
        return torch.zeros(shape, dtype=getattr(torch, dtype), device=self._device)

    def copy(self, array: Array) -> Array:
        return array.clone(memory_format=torch.contiguous_format)

    def dots(self, first: Array, second: Array) -> Array:
        return (first * second).sum(0)  # several times faster than torch's einsum

    def extremes(self, matrix: Array) -> tuple[Array, Array]:
        return matrix.amin(0), matrix.amax(0)

    def argmin(self, vector: Array) -> Array:
        return vector.argmin(0, keepdim=True)

    def pick(self, array: Array, index: Array) -> Array:
        return array.index_select(0, index).squeeze(0)

    def pivoted_cholesky(self, lower: Array, steps: int, choose: Callable[[Array], Array]) -> Array:
        # A step is too small to fill a GPU, so its cost is its five launches. The square roots wait for the
        # end (the LDL form), and all that a step reads is stacked, so that one column of the stack holds it.
        size = len(lower)
        stack = self.zeros((size + 1 + steps, size), "complex128")
        matrix, diagonal, multipliers = stack[:size], stack[size], stack[size + 1 :]
        diagonal.copy_(self.mirror(matrix.copy_(lower)).diagonal())
        taken, both_parts = self.zeros((steps, len(stack)), "complex128"), torch.view_as_real(diagonal)
        rows, pivots, shares = taken[:, :size], taken[:, size, None], taken[:, size + 1 :]
        for step, row in enumerate(rows):
            index = choose(diagonal)
            torch.index_select(stack, 1, index, out=taken[step, :, None])
            row.addmv_(rows[:step].T, shares[step, :step], alpha=-1)
            diagonal.addcmul_(row, torch.div(row, pivots[step], out=multipliers[step]), value=-1)
            self.fill(both_parts, index, torch.inf)
        return rows * pivots.rsqrt()

    def fill(self, vector: Array, index: Array, value: float) -> None:
        vector.index_fill_(0, index, value)

    def positions(self, indices: list[Array]) -> NDArray[Any]:
        return self.get(torch.hstack(indices))

    def take_columns(self, matrix: Array, index: Array) -> Array:
        return matrix.index_select(1, index)

    def submatrix(self, matrix: Array, index: Array) -> Array:
        return matrix[index[:, None], index]

    def add_to_diagonal(self, matrix: Array, values: Array) -> None:
        matrix.diagonal().add_(values)

    def product(self, a: Array, b: Array, alpha: float = 1.0, c: Array = None, beta: float = 1.0) -> Array:
        if c is None:
            return a @ b if alpha == 1 else (a @ b).mul_(alpha)
        return c.addmm_(a, b, beta=beta, alpha=alpha)

    def lower_product(self, lower: Array, columns: Array, transposed: bool = False) -> Array:
        return (lower.T if transposed else lower) @ columns

    def add_gram(self, total: Array, rows: Array, alpha: float = 1.0) -> Array:
        # torch has no symmetric product, so skip the upper triangle band by band.
        for start in range(0, len(total), self.band):
            stop = start + self.band
            total[start:stop, :stop].addmm_(rows[:, start:stop].T, rows[:, :stop], alpha=alpha)
        return total

    def mirror(self, matrix: Array) -> Array:
        for start in range(0, len(matrix), self.band):
            band = slice(start, start + self.band)
            corner = matrix[band, band]
            corner.copy_(corner.tril() + corner.tril(-1).T)
            matrix[:start, band] = matrix[band, :start].T
        return matrix

    def cholesky(self, matrix: Array) -> Array | None:
        # torch returns column-major factors, so the transposed upper one is row-major.
        upper, info = torch.linalg.cholesky_ex(matrix.T, upper=True)
        # CUDA can report success on NaN, which then reaches the diagonal.
        return upper.T if (info == 0) & upper.diagonal().isfinite().all() else None

    def cholesky_solve(self, lower: Array, right: Array) -> Array:
        return torch.cholesky_solve(right.reshape(len(right), -1), lower.T, upper=True).reshape(right.shape)

    def cholesky_inverse(self, lower: Array) -> Array:
        return torch.cholesky_inverse(lower.T, upper=True).T.contiguous()

    def invert_lower(self, lower: Array) -> Array:
        # By halves, since a solve against the whole identity would do three times the work.
        size = len(lower)
        if size <= self.band:
            identity = torch.eye(size, dtype=lower.dtype, device=self._device)
            return lower.copy_(torch.linalg.solve_triangular(lower, identity, upper=False, left=False))
        half = size // 2
        first, corner, second = lower[:half, :half], lower[half:, :half], lower[half:, half:]
        right = -(self.invert_lower(second) @ corner)
        corner.copy_(torch.linalg.solve_triangular(first, right, upper=False, left=False))
        self.invert_lower(first)
        return lower

    def qr_upper(self, matrix: Array) -> Array:
        return torch.linalg.qr(matrix, mode="r").R
