"""The Python that a call on the Triton path takes, under a driver that runs nothing.

It needs no GPU, and none of it is a GPU's time: this is how long the host would take to hand the
work over. Triton's own launcher is included, up to the call of the device's driver. Each figure is
the median of three runs.
"""

import statistics
from functools import partial
from types import SimpleNamespace
from typing import Any
from unittest import mock

import common
import torch
import triton
from triton.backends.compiler import GPUTarget

import torchnorm as tn
from torchnorm.dispatch import binaries, choice, verify


class NullDriver:
    """Kernels are compiled for a real target, and their launches are counted."""

    launches = 0
    utils = SimpleNamespace(
        get_device_properties=lambda _: {"max_shared_mem": 2**20},
        load_binary=lambda *_: (0, 0, 0, 0, 1024),
        unload_module=lambda _: None,
    )

    def get_current_target(self) -> GPUTarget:
        return GPUTarget("cuda", 80, 32)

    def get_current_device(self) -> int:
        return 0

    def get_current_stream(self, _: int) -> int:
        return 0

    def launcher_cls(self, *_: Any) -> Any:
        return self.launch

    def launch(self, *_: Any) -> None:
        self.launches += 1


def cases(quick: bool) -> dict[str, Any]:
    """CPU tensors stand in for a GPU's. Their values are never read."""
    x, moment, glyph = torch.empty(64, 1, 28, 28), tn.MomentNorm(32), tn.GlyphNorm(28)
    sizes = [torch.empty(1, 20 + i % 16, 20 + i // 16) for i in range(256)]
    found = {
        "MomentNorm": partial(moment, x),
        "Jitter(MomentNorm)": partial(tn.Jitter(moment), x),
        "MomentNorm, a list of 256 sizes": partial(moment, sizes),
        "GlyphNorm": partial(glyph, x),
        "GlyphNorm, a list of 256 sizes": partial(glyph, sizes),
    }
    return dict(list(found.items())[: 1 if quick else None])


def main() -> None:
    args = common.parse(common.parser(__doc__, data=False))
    torch.set_num_threads(1)
    triton.runtime.driver.set_active(driver := NullDriver())
    rows = []
    with (
        mock.patch.dict(choice._BY_DEVICE, cpu="triton"),
        mock.patch.object(choice, "_obstacle", lambda *_: None),
        # Nothing runs, so there is no result to check.
        mock.patch.object(verify, "compare"),
        mock.patch.object(binaries, "_each", lambda _: ()),
    ):
        for name, call in cases(args.quick).items():
            call()
            driver.launches = 0
            call()
            if not (launches := driver.launches):
                raise SystemExit(f"{name} reached no kernel. Is TRITON_INTERPRET set?")
            runs = [common.race({name: call}, 5)[name][0] for _ in range(1 if args.quick else 3)]
            rows.append(
                {"call": name, "kernels": launches, "host µs": 1e6 * statistics.median(runs)}
            )
    common.report(args, "host", rows)


if __name__ == "__main__":
    main()
