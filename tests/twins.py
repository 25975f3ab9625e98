"""How a kernel is compared with the reference."""

import torch
import torch.nn.functional as F
from support import close, digits, served

# The offsets keep source points off whole pixels, where the gradient has two values.
MATRICES = {
    "rows, enlarged": [[0.613, 0.21, -2.3713], [0, 0.71, -1.1917], [0, 0, 1]],
    "rows, halved": [[1.73, -0.41, -3.0713], [0, 1.61, -2.3317], [0, 0, 1]],
    "rows, mirrored": [[-2.71, 0.13, 30.3113], [0, -1.31, 20.1717], [0, 0, 1]],
    "nearly level": [[0.813, 0.11, -2.3713], [-0.093, 0.91, -1.1917], [0, 0, 1]],
    "nearly level, shrunk": [[1.53, 0.11, -2.3713], [0.071, 1.31, -1.1917], [0, 0, 1]],
    "turned": [[0.81, -0.62, 5.1333], [0.59, 0.83, -4.2177], [0, 0, 1]],
    "tilted": [[1.31, 0.23, -0.8713], [-0.11, 1.13, 0.4171], [0.011, 0.007, 1]],
}


def same(name, function, *tensors, error=2e-4, declines=False):
    """Compare outputs, and then gradients, each relative to its own size. Kernels must serve."""
    results = []
    for backend in name, "reference":
        inputs = [t.clone().requires_grad_(t.is_floating_point()) for t in tensors]
        with served(backend, declines):
            torch.manual_seed(0)
            plain, y = function(*tensors), function(*inputs)
            found = [plain, y.detach()]
            if y.requires_grad:
                weight = torch.arange(y.numel(), device=y.device).cos().view_as(y).to(y.dtype)
                leaves = [t for t in inputs if t.requires_grad]
                grads = torch.autograd.grad(y, leaves, weight, allow_unused=True)
                found += [g for g in grads if g is not None]
        results.append(found)
    for a, b in zip(*results, strict=True):
        assert a.dtype == b.dtype
        size = b.float().nan_to_num().abs().max().item()
        close(a.float(), b.float(), error * size + 1e-6 if a.is_floating_point() else 1)


def papers(height, width, channels=1):
    """Ink on clean, light, noisy and shaded paper."""
    x = F.interpolate(digits(4), (height, width), mode="bilinear", antialias=True)
    x = x * (0.7 + 0.3 * torch.rand(4, channels, height, width))
    x[1], x[2] = 0.9 - 0.8 * x[1], x[2] + 0.02 * torch.randn_like(x[2])
    x[3] = 0.5 * x[3] + 0.3 * torch.linspace(0, 1, width) + 0.01 * torch.rand_like(x[3])
    return x
