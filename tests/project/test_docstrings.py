"""Every public docstring describes its own parameters, with their true defaults."""

import ast
import dataclasses
import doctest
import importlib
import inspect
import re

import numpy as np
import pandas as pd
import pytest
from released.record import transformer_types

from svd_smoother import BaseDenoiser

MODULES = ["", ".metrics", ".model_selection", ".datasets", ".spectrometry", ".plotting"]


def takes_parameters(thing):
    if not inspect.isclass(thing):
        return callable(thing)
    if thing is BaseDenoiser:
        return False
    return not issubclass(thing, tuple | Warning) and not dataclasses.is_dataclass(thing)


NAMES = {
    name: getattr(module, name)
    for module in (importlib.import_module(f"svd_smoother{suffix}") for suffix in MODULES)
    for name in module.__all__
}
PUBLIC = {name: thing for name, thing in NAMES.items() if takes_parameters(thing)} | {
    method.__qualname__: method
    for thing in filter(inspect.isclass, NAMES.values())
    for name, method in inspect.getmembers(thing, inspect.isfunction)
    if name[0] != "_"
    and method.__module__.startswith("svd_smoother")
    and len(inspect.signature(method).parameters) > 1
}


@pytest.mark.parametrize("name", PUBLIC)
def test_parameters_are_described(name):
    section = inspect.getdoc(PUBLIC[name]).split("Parameters\n----------\n")[1].split("\n\n")[0]
    types = dict(re.findall(r"^(\w+) : (.+)\n    \S", section, re.MULTILINE))
    parameters = dict(inspect.signature(PUBLIC[name]).parameters)
    parameters.pop("self", None)
    assert set(types) == set(parameters)
    for key, parameter in parameters.items():
        # In any other form, the built reference would drop the quotes of these strings.
        assert '"' not in types[key].split("default=")[0] or re.search(
            "one of|the string", types[key]
        )
        if parameter.default is None or parameter.default is ...:
            assert types[key].endswith("optional"), key
        elif parameter.default is not parameter.empty:
            assert ast.literal_eval(types[key].split("default=")[1]) == parameter.default, key
    assert "As in `" not in section


@pytest.mark.parametrize("name", [name for name in NAMES if ">>>" in NAMES[name].__doc__])
def test_examples(name):
    runner, thing = doctest.DocTestRunner(), NAMES[name]
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc(thing), NAMES | {"np": np}, name, None, 0
    )
    assert not runner.run(example).failed


@pytest.mark.parametrize("kind", transformer_types(), ids=lambda kind: kind.__name__)
def test_fitted_attributes_are_described(kind, rng):
    table = pd.DataFrame(rng.normal(9, size=(20, 60))).add_prefix("channel ")
    fitted = {name for name in vars(kind().fit(table)) if name[-1] == "_" != name[0]}
    section = inspect.getdoc(kind).split("Attributes\n----------\n")[1].split("\n\n")[0]
    assert set(re.findall(r"^(\w+) : .+\n    \S", section, re.MULTILINE)) == fitted
