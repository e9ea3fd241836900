import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode

import triopt_plugin as tp

WAITS = {"item", "__bool__", "__float__", "__int__", "__index__", "tolist", "cpu", "nonzero"}


class HostTraffic(TorchFunctionMode):
    """Records the size of everything that a GPU would have to hand to the host."""

    def __init__(self):
        super().__init__()
        self.sizes = []

    def __torch_function__(self, function, types, args=(), kwargs=None):
        if getattr(function, "__name__", "") in WAITS:
            self.sizes.append(args[0].numel())
        return function(*args, **(kwargs or {}))


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32, torch.bfloat16, torch.int32])
def test_tensors_give_the_graph_of_their_values(dtype, where):
    values = 20 * tp.simulate(1000, 8, degree=1)[0]
    tensor = torch.from_numpy(values).to(where.get("device", "cpu"), dtype)
    tensor.requires_grad_(dtype.is_floating_point)
    expected = tp.discover(tensor.detach().double().cpu().numpy())
    np.testing.assert_allclose(tp.discover(tensor, **where).raw_weights, expected.raw_weights, atol=1e-4)


def test_the_rows_stay_on_the_device_and_the_loops_do_not_wait():
    tensor = torch.from_numpy(tp.simulate(3000, 200)[0])
    with HostTraffic() as ordering:
        order = tp.causal_order(tensor, backend="torch")
    with HostTraffic() as fit:
        result = tp.discover(tensor, ordering=order, backend="torch")
    assert max(ordering.sizes + fit.sizes) == 200 * 200
    assert len(ordering.sizes) < 30
    assert len(fit.sizes) < 20 + result.n_iter  # two panels, each checked every third iteration


def test_a_missing_gpu_is_an_error():
    with pytest.raises(ValueError, match="GPU that is not there"):
        tp.discover(np.eye(4), device=f"cuda:{torch.cuda.device_count()}")
    with pytest.raises(ValueError, match="numpy.*cannot run"):
        tp.discover(np.eye(4), device="cuda", backend="numpy")


@pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")
@pytest.mark.parametrize(("n", "lambda1", "most"), [(3000, 0.001, 20), (3000, 0.1, 120), (100, 0.001, 120)])
def test_the_solver_waits_once_for_two_iterations_and_finishes_on_the_host(n, lambda1, most):
    tensor = torch.from_numpy(tp.simulate(n, 200)[0])
    order = tp.causal_order(tensor, backend="torch")
    with HostTraffic() as rest:
        tp.causal_order(tensor, backend="torch")
    with HostTraffic() as fit:
        assert tp.discover(tensor, ordering=order, lambda1=lambda1, backend="torch").converged
    assert len(fit.sizes) - len(rest.sizes) < most  # two panels, of at most 100 iterations
