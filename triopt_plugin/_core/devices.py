"""Chooses numpy or torch, and the device."""

from typing import Any

from .._base.errors import InputError, need
from .backend import NUMPY, Backend


def choose_backend(backend: Any, device: Any) -> Backend:
    """Return the backend that the ``backend`` and ``device`` arguments ask for."""
    device = str(device)
    if backend not in (None, "numpy", "torch"):
        raise InputError(f'backend must be "numpy", "torch" or None; got {backend!r}.')
    on_cpu = device in ("cpu", "cpu:0")
    if backend == "numpy" and not on_cpu:
        raise InputError(f'backend="numpy" cannot run on device={device!r}. Use backend="torch".')
    if on_cpu and backend != "torch":
        return NUMPY
    try:
        need("torch", 'backend="torch"' if on_cpu else f"A GPU (device={device!r})")
    except ImportError as error:
        raise InputError(str(error)) from error
    from .on_torch import TorchBackend

    return TorchBackend("cpu" if on_cpu else device)
