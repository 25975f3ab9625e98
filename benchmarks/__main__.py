"""Run a benchmark by name: `python benchmarks speed/throughput --quick`."""

import runpy
import sys
from pathlib import Path

KINDS = "speed", "accuracy", "papers"


def main() -> None:
    here = Path(__file__).parent
    names = [f"{kind}/{path.stem}" for kind in KINDS for path in sorted((here / kind).glob("*.py"))]
    if len(sys.argv) < 2 or sys.argv[1] not in names:
        sys.exit("usage: python benchmarks NAME [--help]\n\n  " + "\n  ".join(names))
    runpy.run_module(sys.argv.pop(1).replace("/", "."), run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main()
