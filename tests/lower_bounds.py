"""Prints the lower bounds in pyproject.toml as exact requirements, for `make test-oldest`."""

import re
import tomllib
from pathlib import Path

# These extras are for working on the project, and promise nothing to its users.
OWN = "demo", "dev"


def pins(pyproject):
    project = tomllib.loads(pyproject)["project"]
    extras = [each for name, each in project["optional-dependencies"].items() if name not in OWN]
    for requirement in (r for each in (project["dependencies"], *extras) for r in each):
        if not (bound := re.fullmatch(r"([\w.-]+)>=([\d.]+)(,.*)?", requirement)):
            raise ValueError(f"{requirement!r} must give a lower bound, as in 'name>=1.2'")
        yield f"{bound[1]}=={bound[2]}"


if __name__ == "__main__":
    print(*pins((Path(__file__).parent.parent / "pyproject.toml").read_text()), sep="\n")
