"""Every public function and constructor names its keywords, types them and documents them."""

import inspect
import pydoc
import re

import pytest

import dcqd_qiskit
from tests.interface.cases import CASES

EXPORTS = {name: getattr(dcqd_qiskit, name) for name in dcqd_qiskit.__all__}
FUNCTIONS = [name for name, export in EXPORTS.items() if inspect.isfunction(export)]
EXPERIMENTS = [case.experiment for case in CASES.values()]


def signature_of(name):
    export = EXPORTS[name]
    if inspect.isfunction(export):
        return inspect.signature(export)
    signature = inspect.signature(export.__init__)
    return signature.replace(parameters=list(signature.parameters.values())[1:])


@pytest.mark.parametrize("name", FUNCTIONS + EXPERIMENTS)
def test_every_keyword_is_named_and_has_a_real_type(name):
    signature = signature_of(name)
    annotations = {"return": signature.return_annotation}
    for parameter in signature.parameters.values():
        assert parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        annotations[parameter.name] = parameter.annotation
    for subject, annotation in annotations.items():
        assert annotation is not signature.empty, subject
        # NumPy's ArrayLike has Any within its own brackets, and an experiment may be any.
        outermost = re.sub(r"(numpy[\w.]*|Experiment)\[.*\]", "", str(annotation))
        assert not re.search(r"\bAny\b", outermost), subject


@pytest.mark.parametrize("name", FUNCTIONS + EXPERIMENTS)
def test_the_docstring_has_the_arguments_the_result_and_an_example(name):
    docstring = EXPORTS[name].__doc__
    assert "Args:" in docstring
    assert ">>>" in docstring
    assert "Returns:" in docstring or name in EXPERIMENTS
    for parameter in signature_of(name).parameters.values():
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            assert f"{parameter.name}:" in docstring


@pytest.mark.parametrize("name", FUNCTIONS + EXPERIMENTS)
def test_a_misspelt_keyword_is_answered_with_the_right_one(name):
    for keyword in signature_of(name).parameters:
        with pytest.raises(TypeError, match=f"Did you mean '{keyword}'") as raised:
            EXPORTS[name](**{keyword + keyword[-1]: None})
        # Release 1 raised the one or the other, by where the keyword ended up.
        assert isinstance(raised.value, ValueError)


@pytest.mark.parametrize("name", FUNCTIONS + EXPERIMENTS)
def test_help_opens_with_names_and_defaults_on_short_lines(name):
    text = pydoc.plain(pydoc.render_doc(EXPORTS[name]))
    start = re.search(rf"^( \|  )?{name}\(", text, re.MULTILINE).start()
    opening = text[start : text.index(EXPORTS[name].__doc__.splitlines()[0])]
    assert all(keyword in opening for keyword in signature_of(name).parameters)
    assert not re.search(r": |->", opening)
    assert max(map(len, opening.splitlines())) <= 110


def test_a_keyword_near_to_none_is_answered_with_all():
    with pytest.raises(TypeError, match=r"'qqq'\. Its keywords are: circuit, backend"):
        dcqd_qiskit.characterize("x", qqq=3)
