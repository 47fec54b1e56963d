"""Every public function says what it takes and returns, and has an example that runs."""

import doctest
import importlib
import inspect
import pkgutil
import re

import pytest

import qvigames as qg

MODULES = [own.name for own in pkgutil.walk_packages(qg.__path__, "qvigames.")]
PUBLIC = {
    f"{owner.__name__}.{name}": getattr(owner, name)
    for owner, names in [
        (qg, qg.__all__),
        (qg.plots, qg.plots.__all__),
        (qg.theory, qg.theory.__all__),
        (qg.catalogue, ["game", "example"]),
        (qg.closed_forms, ["linear_game", "cash_management", "quadratic_control"]),
    ]
    for name in names
    if inspect.isfunction(getattr(owner, name))
}
WITH_EXAMPLES = [
    name
    for name in MODULES
    if any(test.examples for test in doctest.DocTestFinder().find(importlib.import_module(name)))
]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, tried = doctest.testmod(importlib.import_module(name), optionflags=doctest.ELLIPSIS)
    assert tried and not failed


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_function_is_documented_in_full(name):
    text, signature = inspect.getdoc(PUBLIC[name]), inspect.signature(PUBLIC[name])
    assert "Examples\n--------" in text and ">>>" in text
    if signature.return_annotation not in (None, "None"):
        assert re.search(r"(Returns|Yields)\n-+", text)
    described = text.partition("Parameters\n----------")[2]
    assert [own for own in signature.parameters if not re.search(rf"\b{own}\b", described)] == []
