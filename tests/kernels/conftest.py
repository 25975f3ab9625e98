import pytest
import torch


@pytest.fixture(params=["numba", "triton"])
def fast(request):
    """A back end and its device. Without a GPU, Triton's interpreter runs on the CPU."""
    if request.param == "triton":
        pytest.importorskip("triton")
    return (
        request.param,
        "cuda" if request.param == "triton" and torch.cuda.is_available() else "cpu",
    )
