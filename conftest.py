"""Set-up shared by the tests and the docstring examples."""

import functools
import os
from collections.abc import Callable, Iterator

import hypothesis
import pytest
import torch

from torchnorm.dispatch import compiling

GPU = torch.cuda.is_available()
if not GPU:
    os.environ["TRITON_INTERPRET"] = "1"
# The recipes use these libraries, which would otherwise call home.
os.environ |= {"HF_HUB_OFFLINE": "1", "NO_ALBUMENTATIONS_UPDATE": "1"}
# Otherwise a cold cache would leave the kernels untested.
compiling.at_once()
# Tests run two at a time.
torch.set_num_threads(1)
hypothesis.settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, max_examples=25
)
hypothesis.settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _seeded() -> None:
    torch.manual_seed(0)


@pytest.fixture(params=["cpu", "cuda"] if GPU else ["cpu"])
def device(request: pytest.FixtureRequest) -> str:
    return request.param


@pytest.fixture(params=["reference", "auto"])
def either_path(request: pytest.FixtureRequest) -> Iterator[None]:
    """Run the test on the reference path, and again on the kernels."""
    import torchnorm

    with torchnorm.backend(request.param):
        yield


def _with_a_large_frame(function: Callable[[], None]) -> None:
    """CPython maps and unmaps memory at every call that crosses a block of its stack, which costs
    compilers and interpreters up to a quarter of their time. This frame leaves a large block."""
    function()


_with_a_large_frame.__code__ = _with_a_large_frame.__code__.replace(co_stacksize=2**16)


def pytest_runtest_setup(item: pytest.Item) -> None:
    item.runtest = functools.partial(_with_a_large_frame, item.runtest)
