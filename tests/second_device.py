"""A torch device that is not the CPU, computes real values, and refuses what CUDA refuses.

A tensor on it claims the device and holds a CPU tensor. Each operation unwraps its operands, runs, and wraps
its results. ``second:0`` plays a CUDA GPU, and ``second:1`` plays Apple's ``mps``, which has no float64.
This rests on private parts of torch, as they are in the version that scripts/environments.py pins.
"""

from collections import Counter
from contextlib import contextmanager
from functools import cache, partial

import torch
from torch.utils import backend_registration
from torch.utils._python_dispatch import return_and_correct_aliasing

NAME = "second"
WITHOUT_FLOAT64 = f"{NAME}:1"
IS_POSSIBLE = hasattr(backend_registration, "_setup_privateuseone_for_python_backend")

aten, HOST = torch.ops.aten, torch.device("cpu")
_ALLOCATIONS = {aten.empty, aten.empty_strided, aten.empty_like, aten.new_empty}
_FACTORIES = ["empty.memory_format", "empty_strided", "arange", "arange.start", "arange.start_step", "eye"]
_INDEXING = {aten.index, aten.index_put, aten.index_put_, aten._index_put_impl_}
_PRODUCTS = {aten.mm, aten.mv, aten.dot, aten.bmm, aten.addmm, aten.addmm_, aten.addmv, aten.addmv_}
# The host needs their result, or its size, before it can go on.
_WAITING = {aten._local_scalar_dense, aten.equal, aten.nonzero, aten.masked_select, aten._linalg_check_errors}
_counters = []


class Module:
    """What ``torch.cuda`` is to a CUDA device."""

    free = 2**34

    def is_available(self):
        return True

    def is_initialized(self):
        return True

    def device_count(self):
        return 2

    def current_device(self):
        return 0

    def mem_get_info(self, device):
        if torch.device(device).index is None:  # as up to torch 2.4.0
            raise ValueError(f"Expected a torch.device with a specified index, but got: {device}")
        return self.free, 2**34

    def memory_reserved(self, device):
        return 0

    def memory_allocated(self, device):
        return 0

    def get_device_name(self, device):
        return "a simulated device"

    def manual_seed_all(self, seed):
        """It draws no random numbers, but ``torch.manual_seed`` calls this."""

    def _is_in_bad_fork(self):
        return False


class DeviceTensor(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    @staticmethod
    def __new__(cls, values, device):
        if device.index == 1 and values.dtype in (torch.float64, torch.complex128):
            raise TypeError(f"Cannot convert a tensor on {device} to float64, which it does not support.")
        layout = values.shape, values.stride(), values.storage_offset()
        tensor = cls._make_wrapper_subclass(cls, *layout, dtype=values.dtype, device=device)
        tensor.held = values
        return tensor

    @classmethod
    def __torch_dispatch__(cls, operation, types, args=(), kwargs=None):
        return _run(operation, *args, **(kwargs or {}))

    def numpy(self, *, force=False):
        if force:
            return self.detach().cpu().numpy()
        raise TypeError(f"can't convert {self.device} device type tensor to numpy. Use Tensor.cpu() first.")

    def new_tensor(self, values):
        """torch would read the index from a guard, which a device in Python cannot keep."""
        return torch.tensor(values, dtype=self.dtype, device=self.device)

    def tolist(self):
        return self.cpu().tolist()

    def __repr__(self):
        return f"{self.held!r} on {self.device}"


def _tensors(values):
    for value in values:
        if isinstance(value, torch.Tensor):
            yield value
        elif isinstance(value, list | tuple):
            yield from _tensors(value)


def _mapped(change, value):
    if isinstance(value, list | tuple):
        return type(value)(_mapped(change, item) for item in value)
    return change(value) if isinstance(value, torch.Tensor) else value


def _held(tensor):
    return getattr(tensor, "held", tensor)


def _common_device(operation, args, operands):
    """Refuse operands on two devices. CUDA allows a copy, and indices or a scalar that are on the host."""
    kind = operation.overloadpacket
    if kind is aten.copy_:
        return args[0].device
    if kind in _INDEXING and args[0].device != HOST:
        operands = [args[0], *_tensors(args[2:]), *(i for i in _tensors(args[1]) if i.device != HOST)]
    written = args[0] if operation._schema.is_mutable else None
    devices = {t.device for t in operands if t.dim() or t.device != HOST or t is written}
    if len(devices) > 1:
        raise RuntimeError(f"Expected all tensors to be on the same device, but {operation} got {devices}.")
    return next(iter(devices), None)


def _run(operation, *args, **kwargs):
    kind, operands = operation.overloadpacket, list(_tensors([*args, *kwargs.values()]))
    source = _common_device(operation, args, operands)
    device = kwargs.get("device") or source
    device = torch.device(NAME, device.index or 0) if device.type == NAME else device
    if kind in _PRODUCTS and not (args[0].is_floating_point() or args[0].is_complex()):
        raise RuntimeError(f"{operation} is not implemented for {args[0].dtype}.")
    if source == torch.device(WITHOUT_FLOAT64) and kwargs.get("dtype") == torch.float64:
        raise TypeError(f"Cannot convert a tensor on {source} to float64, even on its way to the host.")

    options = {name: HOST if name == "device" else _mapped(_held, value) for name, value in kwargs.items()}
    result = operation(*_mapped(_held, args), **options)
    if kind is aten.linalg_cholesky_ex and args[0].held.isnan().any():
        result[1].zero_()  # CUDA can report success here
    for counter in _counters:
        counter.update(_costs(operation, args, device))

    if torch.Tag.inplace_view in operation.tags:
        return return_and_correct_aliasing(operation, args, kwargs, args[0])
    if operation._schema.is_mutable:
        written = {id(_held(tensor)): tensor for tensor in operands}
        return _mapped(lambda tensor: written[id(tensor)], result)
    return result if device == HOST else _mapped(partial(DeviceTensor, device=device), result)


def _costs(operation, args, device):
    """Every operation but a view or an allocation is one launch, though CUDA may need several kernels."""
    kind = operation.overloadpacket
    is_view = operation.is_view or torch.Tag.inplace_view in operation.tags or kind is aten._unsafe_view
    if is_view or kind in _ALLOCATIONS:
        return {}
    if kind in (aten.copy_, aten._to_copy) and (origin := args[kind is aten.copy_]).device != device:
        # A copy between ordinary host memory and a GPU waits for the GPU, in either direction.
        way = "bytes to the host" if device == HOST else "bytes to the device"
        return {"launches": 1, "waits": 1, way: origin.numel() * origin.element_size()}
    is_masked = kind in _INDEXING and any(index.dtype == torch.bool for index in _tensors(args[1]))
    return {"launches": 1, "waits": int(kind in _WAITING or is_masked)}


@cache
def register():
    """Give torch the device. That cannot be undone, and returns what has to stay alive."""
    backend_registration._setup_privateuseone_for_python_backend(NAME, Module())
    library = torch.library.Library("aten", "IMPL")
    # These start from no tensor of ours, or run with Python's dispatch turned off, as in ``torch.tensor``.
    for name in [*_FACTORIES, "copy_"]:
        kind, _, overload = name.partition(".")
        library.impl(name, partial(_run, getattr(getattr(aten, kind), overload or "default")), "PrivateUse1")
    return library


@contextmanager
def counting():
    """Count the launches, the waits, and the bytes that move each way."""
    _counters.append(counter := Counter())
    try:
        yield counter
    finally:
        _counters.pop()
