import doctest
import importlib

import pytest

from helpers import CHECKOUT

MODULES = [
    ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")
    for package in (CHECKOUT / "locomode", CHECKOUT / "deploy" / "locomode_deploy")
    for path in sorted(package.rglob("*.py"))
    if ">>> " in path.read_text()
]


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_in_a_module_hold(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "camargo" in name:
        importlib.import_module("matio")  # within an example, a skip would count as a failure
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted and not failed
