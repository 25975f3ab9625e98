import pytest
from lower_bounds import pins
from support import ROOT

PYPROJECT = (ROOT / "pyproject.toml").read_text()


def test_each_bound_that_users_meet_becomes_a_pin():
    changed = PYPROJECT.replace('"torch>=', '"abacus>=1.2,<3", "torch>=')
    found = dict(pin.split("==") for pin in pins(changed))
    assert found["abacus"] == "1.2" and "pypdfium2" in found and "pytest" not in found


def test_a_dependency_needs_a_bound():
    with pytest.raises(ValueError, match="'abacus' must give a lower bound"):
        list(pins(PYPROJECT.replace('"torch>=', '"abacus", "torch>=')))
