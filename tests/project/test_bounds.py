"""What pyproject.toml promises about other packages. scripts/oldest.py runs the tests at these bounds."""

import tomllib
from importlib.metadata import version
from pathlib import Path

from packaging.requirements import Requirement

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]


def test_no_allowed_scipy_overflows_in_dpotrf():
    """Its wrapper indexed with an int32 until 1.13. To show the crash would take a matrix of 17 GB."""
    (scipy,) = (r for r in map(Requirement, PROJECT["dependencies"]) if r.name == "scipy")
    assert list(scipy.specifier.filter(["1.11.4", "1.12.0", "1.13.1"])) == ["1.13.1"]


def test_no_other_extra_brings_in_lingam_and_its_old_scipy():
    extras = PROJECT["optional-dependencies"]
    assert [name for name, wanted in extras.items() if "lingam" in " ".join(wanted)] == ["lingam"]


def test_numba_has_an_upper_bound_since_we_use_a_private_option():
    (numba,) = (r for r in map(Requirement, PROJECT["dependencies"]) if r.name == "numba")
    assert version("numba") in numba.specifier
    assert "1.0" not in numba.specifier and "0.99" not in numba.specifier


def test_no_allowed_threadpoolctl_misses_the_blas_of_numpy_2():
    (found,) = (r for r in map(Requirement, PROJECT["dependencies"]) if r.name == "threadpoolctl")
    assert list(found.specifier.filter(["3.1.0", "3.4.0", "3.5.0"])) == ["3.5.0"]
