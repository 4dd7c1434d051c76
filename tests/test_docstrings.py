"""`help()` explains every public name, and the docstrings' examples run."""

import doctest
import inspect
import pydoc
import re
from functools import cached_property

import pytest

import engine
from engine import charts


def public():
    """Every public function and class, and the classes' own methods and properties."""
    for prefix, module in (("", engine), ("charts.", charts)):
        for name in module.__all__:
            thing = getattr(module, name)
            if not callable(thing) or thing is charts.Chart:
                continue
            yield prefix + name, thing
            for member, value in vars(thing).items() if inspect.isclass(thing) else ():
                kinds = property, cached_property, classmethod, type(public)
                if isinstance(value, kinds) and not member.startswith("_"):
                    yield f"{name}.{member}", getattr(thing, member)


PUBLIC = dict(public())


def entries(doc, *sections):
    """The names that have a description under those headings."""
    parts = re.split(r"(?m)^(\w+)\n-{3,}\n", doc)
    text = "".join(
        body for title, body in zip(parts[1::2], parts[2::2], strict=True) if title in sections
    )
    return set(re.findall(r"(?m)^\**([\w.]+).*\n {4}\S", text))


def faults(thing):
    doc = inspect.cleandoc(thing.__doc__ or "")
    if not doc or doc.startswith(
        f"{getattr(thing, '__name__', None)}("
    ):  # as dataclasses make it up
        return ["no docstring"]
    found = [f"{line} was not filled in" for line in re.findall(r"(?m)^\{.*", doc)]
    inherits = inspect.isclass(thing) and not {"__init__", "__new__"} & set(vars(thing))
    if inherits or not callable(thing):
        return found
    signature = inspect.signature(thing)
    if hasattr(thing, "drawing") and len(signature.parameters) == 1:
        return found  # a chart of one result, whose type and one line say all
    wanted, given = set(signature.parameters) - {"self"}, entries(doc, "Parameters", "Attributes")
    for base in thing.__mro__[1:] if inspect.isclass(thing) else ():
        given |= entries(inspect.cleandoc(base.__doc__ or ""), "Attributes")
    found += [f"{name} is not documented" for name in wanted - given]
    found += [f"{name} is no argument" for name in entries(doc, "Parameters") - wanted]
    if not inspect.isclass(thing) and signature.return_annotation and not entries(doc, "Returns"):
        found.append("what it returns is not documented")
    for name in wanted & {"energy", "mode_energy"}:
        said = re.search(rf"(?m)^{name} .*\n(?: {{4}}.*\n?)+", doc)
        if said and not re.search(r"whole\s+H|er\s+particle|one\s+spring", said[0]):
            found.append(f"{name} is neither the whole H nor per particle")
    return found


def test_every_public_name_documents_its_arguments_and_what_it_returns():
    assert {name: found for name, thing in PUBLIC.items() if (found := faults(thing))} == {}


def test_help_prints_the_alias_of_an_array():
    texts = {name: pydoc.render_doc(thing) for name, thing in PUBLIC.items() if name != "Study"}
    assert [name for name, text in texts.items() if "numpy.ndarray[" in text] == []
    assert "u: Array" in pydoc.plain(texts["mode_energies"])


def test_the_rule_notices_what_is_missing():
    def lazy(chain, size) -> int:
        """Parameters
        ----------
        chain : Chain
            The chain.
        """

    assert faults(lazy) == ["size is not documented", "what it returns is not documented"]


def test_every_kind_of_result_is_exported():
    ours = [
        kind for kind in engine.Result.__subclasses__() if kind.__module__.startswith("engine.")
    ]
    assert len(ours) > 20 and {kind.__name__ for kind in ours} <= set(engine.__all__)


@pytest.mark.parametrize("name", [name for name, x in PUBLIC.items() if ">>>" in (x.__doc__ or "")])
def test_the_examples_give_what_they_show(name):
    names = {"engine": engine, "charts": charts}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    assert not doctest.DocTestRunner().run(example).failed
