import re
import runpy
import sys
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import parse_qsl

import nbformat
import pytest
from driving import charts, visit, words
from nbclient import NotebookClient

import engine

ROOT = Path(__file__).parents[1]
DOCS = {file.name: file for file in (ROOT / "README.md", *ROOT.glob("docs/*.md"))}


def read(name):
    return DOCS[name].read_text(encoding="utf-8")


@pytest.fixture
def as_installed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "fputlab", SimpleNamespace(engine=engine))
    monkeypatch.setitem(sys.modules, "fputlab.engine", import_module("engine.charts") and engine)


SMALL = {  # each script's settings, and the range of the figure that it returns
    "shock_spectrum": ({"n": 2048}, -2.9, -2.5),
    "breather_lifetime": ({"n": 32, "lowest": 0.12}, -5, -0.5),
    "lyapunov_spectrum": ({"longest": 8, "t_end": 1e3}, 0.2, 0.3),
    "current_correlation": ({"n": 64, "t_end": 4e3}, -1.5, -0.1),
    "disorder": ({"n": 16, "draws": 8}, 0.05, 1),
}


@pytest.mark.slow
@pytest.mark.parametrize("script", sorted(ROOT.glob("docs/examples/*.py")), ids=lambda x: x.stem)
def test_each_example_script_finds_its_effect_at_a_small_size(script, as_installed):
    settings, low, high = SMALL[script.stem]
    assert low < runpy.run_path(script)["main"](**settings) < high
    assert Path(f"{script.stem}.html").exists() and f"{script.stem}.png" in read("examples.md")


@pytest.mark.parametrize("name", ["README.md", "python.md"])
def test_the_examples_print_what_they_say(name, as_installed, capsys):
    code = "".join(re.findall(r"```python\n(.*?)```", read(name), re.DOTALL))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall("# prints: (.*)", code) != []


@pytest.mark.parametrize("name", sorted(DOCS))
def test_links_between_the_docs_lead_somewhere(name):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", read(name)):
        target = DOCS[name].parent / (path or name)
        assert target.exists(), path
        if anchor:
            headings = re.findall("^#+ (.*)", read(target.name), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


@pytest.mark.slow
@pytest.mark.parametrize("link", re.findall(r"localhost:8501/([^)]+)\)", read("teaching.md")))
def test_the_links_of_the_teaching_guide_open_their_exercises(link):
    page, _, query = link.partition("?")
    app = visit(page, **dict(parse_qsl(query)))
    assert app.get("bidi_component") if page == "play" else list(charts(app))
    assert not app.exception and not app.error
    assert not re.search("The link's|longer study|Not used", words(app))


@pytest.mark.slow
def test_the_notebook_runs_and_saves_its_figure(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    notebook = nbformat.read(ROOT / "docs" / "notebook.ipynb", 4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert "mass_ratio" in (tmp_path / "diatomic.html").read_text(encoding="utf-8")
