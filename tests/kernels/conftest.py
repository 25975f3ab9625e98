from dataclasses import replace

import numpy as np
import pytest
import torch


@pytest.fixture(scope="session", autouse=True)
def quick_interpreter():
    """Spare the interpreter what takes most of its time and checks nothing: it sets itself up again
    at every inner call, and prepares assertions of overflow that only a debug build makes."""
    try:
        import triton.language
        from triton.runtime import interpreter
    except ImportError:
        yield
        return
    slowly, builder = interpreter.InterpretedFunction.__call__, interpreter.interpreter_builder

    def call(self, *args, **kwargs):
        ready = self.fn.__globals__.get("tl") is triton.language  # The kernel has set that up.
        return self.rewrite()(*args, **kwargs) if ready else slowly(self, *args, **kwargs)

    def numpy_dtype(kind, plain=interpreter._get_np_dtype, known={}):  # noqa: B006
        name = getattr(kind, "scalar", kind).name
        return known[name] if name in known else known.setdefault(name, plain(kind))

    with pytest.MonkeyPatch.context() as patch:
        # A GPU makes NaN in lanes that are not used, and says nothing of it.
        quietly = np.errstate(all="ignore")(interpreter.GridExecutor.__call__)
        patch.setattr(interpreter.GridExecutor, "__call__", quietly)
        patch.setattr(interpreter.InterpretedFunction, "__call__", call)
        patch.setattr(interpreter, "_get_np_dtype", numpy_dtype)
        patch.setattr(builder, "options", replace(builder.options, sanitize_overflow=False))
        yield


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests marked `long_without_gpu` take seconds each without a GPU."""
    for item in items:
        if item.get_closest_marker("long_without_gpu") and "triton" in item.name:
            item.add_marker(pytest.mark.slow)
        # These take minutes in the interpreter, and test_text_twins.py runs the same kernels.
        general = item.path.name in ("test_twins.py", "test_sampler_twins.py", "test_properties.py")
        case = set(item.callspec.id.split("-")) if hasattr(item, "callspec") else set()
        if general and "triton" in case and case & {"word", "line", "page"}:
            item.add_marker(pytest.mark.slow), item.add_marker(pytest.mark.exhaustive)


@pytest.fixture
def share(monkeypatch):
    """Makes Triton's programs share each image of over so many pixels."""
    jobs = []

    def from_pixels(pixels):
        jobs.append(job := pytest.importorskip("torchnorm.kernels.gpu.job"))
        monkeypatch.setattr(job, "_ALONE", pixels)
        job.job_for.cache_clear()

    yield from_pixels
    for job in jobs:
        job.job_for.cache_clear()


@pytest.fixture(params=["numba", "triton"])
def fast(request):
    """A back end and its device. Without a GPU, Triton's interpreter runs on the CPU."""
    if request.param == "triton":
        pytest.importorskip("triton")
    return (
        request.param,
        "cuda" if request.param == "triton" and torch.cuda.is_available() else "cpu",
    )
