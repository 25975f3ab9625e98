import pytest
import torch


@pytest.fixture(scope="session", autouse=True)
def quick_interpreter():
    """The interpreter sets itself up again at every inner call, which is most of its time."""
    try:
        import triton.language
        from triton.runtime.interpreter import InterpretedFunction
    except ImportError:
        yield
        return
    slowly = InterpretedFunction.__call__

    def call(self, *args, **kwargs):
        ready = self.fn.__globals__.get("tl") is triton.language  # The kernel has set that up.
        return self.rewrite()(*args, **kwargs) if ready else slowly(self, *args, **kwargs)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(InterpretedFunction, "__call__", call)
        yield


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests marked `long_without_gpu` take seconds each without a GPU."""
    for item in items:
        if item.get_closest_marker("long_without_gpu") and "triton" in item.name:
            item.add_marker(pytest.mark.slow)
        # These take minutes in the interpreter, and test_text_twins.py runs the same kernels.
        general = item.path.name in ("test_twins.py", "test_properties.py")
        case = set(item.callspec.id.split("-")) if hasattr(item, "callspec") else set()
        if general and "triton" in case and case & {"word", "line", "page"}:
            item.add_marker(pytest.mark.slow), item.add_marker(pytest.mark.exhaustive)


@pytest.fixture(params=["numba", "triton"])
def fast(request):
    """A back end and its device. Without a GPU, Triton's interpreter runs on the CPU."""
    if request.param == "triton":
        pytest.importorskip("triton")
    return (
        request.param,
        "cuda" if request.param == "triton" and torch.cuda.is_available() else "cpu",
    )
