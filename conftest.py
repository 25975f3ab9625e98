"""Set-up shared by the tests and the docstring examples."""

import os
from collections.abc import Iterator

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
