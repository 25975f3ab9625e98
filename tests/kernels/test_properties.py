"""Any shape, dtype, stride and value, for every normalizer and back end."""

import hypothesis
import pytest
import torch
from hypothesis import strategies as st
from support import NORMALIZERS, close, each

import torchnorm as tn
from torchnorm._numeric import to_dtype

DTYPES = [torch.float32, torch.uint8, torch.float16, torch.bfloat16, torch.bool, torch.int16]
LAYOUTS = [
    lambda x: x,
    lambda x: x.contiguous(memory_format=torch.channels_last),
    lambda x: x.mT.contiguous().mT,
    lambda x: x.repeat_interleave(2, 3)[..., ::2],
]
sides = st.integers(1, 19)
fixtures = [hypothesis.HealthCheck.function_scoped_fixture]


@st.composite
def batches(draw):
    shape = draw(st.integers(1, 3)), draw(st.integers(1, 3)), draw(sides), draw(sides)
    values = torch.rand(shape, generator=torch.Generator().manual_seed(draw(st.integers(0, 999))))
    values = values ** draw(st.sampled_from([0, 1, 8, 200]))
    values = values * draw(st.sampled_from([1, -1, 255, 1e-30, 1e-9, 3e4, 1e30]))
    x = to_dtype(values, draw(st.sampled_from(DTYPES)))
    if x.is_floating_point() and draw(st.booleans()):
        x[0, 0, -1, 0] = draw(st.sampled_from([torch.nan, torch.inf, -torch.inf]))
    return draw(st.sampled_from(LAYOUTS))(x)


def holds(make, backend, x, size, background):
    norm, before = make(size, background=background), x.clone()
    with tn.backend(backend):
        y, alone = norm(x), norm(x[-1].contiguous())
    assert y.shape[0] == len(x) and y.shape[2:] == size
    close(x, before, 0)
    finite = x.isfinite().flatten(1).all(1)
    assert y[finite].isfinite().all() and y[~finite].isnan().flatten(1).any(1).all()
    scale = alone.float().nan_to_num().abs().max().item()
    close(y[-1].float(), alone.float(), 0.01 * scale + (not y.is_floating_point()))


cases = {
    "x": batches(),
    "size": st.tuples(sides, sides),
    "background": st.sampled_from(["auto", 0]),
}


@each(NORMALIZERS)
@pytest.mark.parametrize("backend", ["reference", "numba"])
@hypothesis.given(**cases)
def test_on_the_cpu(make, backend, x, size, background):
    holds(make, backend, x, size, background)


@pytest.mark.slow
@each(NORMALIZERS)
@pytest.mark.parametrize("fast", ["triton"], indirect=True)
@hypothesis.settings(max_examples=3, suppress_health_check=fixtures)
@hypothesis.given(**cases)
def test_in_triton(make, fast, x, size, background):
    holds(make, "triton", x.to(fast[1]), size, background)


WILD = [0, 1, -1, 0.3, 1e-30, 1e9, -1e9, 3e38, torch.nan, torch.inf, -torch.inf]


@hypothesis.settings(max_examples=60, suppress_health_check=fixtures)
@hypothesis.given(
    entries=st.dictionaries(st.integers(0, 8), st.sampled_from(WILD), max_size=4),
    interpolation=st.sampled_from(["nearest", "bilinear", "area"]),
    shape=st.tuples(st.integers(1, 9), st.integers(1, 9)),
)
def test_wild_matrices_read_only_the_image(fast, entries, interpolation, shape):
    matrix = torch.tensor([float(entries.get(i, i % 4 == 0)) for i in range(9)]).view(3, 3)
    # The neighbours in memory are poisoned, so that a stray read would show.
    store = torch.full((3, 1, *shape), torch.nan, device=fast[1])
    store[1] = torch.rand(shape)
    x = store[1].requires_grad_()
    with tn.backend(fast[0]):
        y = tn.Warp(matrix, (5, 11), interpolation=interpolation)(x)
    assert y.min() > -1e-3 and y.max() < 1.001
    assert torch.autograd.grad(y.sum(), x)[0].isfinite().all()
