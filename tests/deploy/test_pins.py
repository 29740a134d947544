"""The image's pins. docs/deployment.md has the command that renews them."""

import tomllib

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.deploy.files import DEPLOY, ROOT


def pins():
    lines = (DEPLOY / "requirements.txt").read_text().splitlines()
    return [Requirement(line) for line in lines if not line.lstrip().startswith("#")]


def test_each_line_is_one_exact_version_from_any_index():
    assert "://" not in (DEPLOY / "requirements.txt").read_text()
    for pin in pins():
        assert [specifier.operator for specifier in pin.specifier] == ["=="]


def test_the_pins_satisfy_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    versions = {canonicalize_name(pin.name): next(iter(pin.specifier)).version for pin in pins()}
    extras = project["optional-dependencies"]
    for wanted in map(Requirement, project["dependencies"] + extras["postgres"] + extras["s3"]):
        version = versions.get(canonicalize_name(wanted.name))
        assert version, f"{wanted.name} is not pinned"
        assert version in wanted.specifier, f"{wanted} is pinned at {version}"
