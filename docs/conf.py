"""Sphinx builds the manual from the Markdown files as they stand: `make docs`.

The API reference is written here at each build, from `engine.__all__` and the docstrings.
"""

import inspect
import re
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))

import engine  # noqa: E402
from engine import charts  # noqa: E402

project, release, copyright = "fputlab", engine.__version__, "the fputlab authors"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc, include_patterns = "docs/index", ["README.md", "docs/*.md", "docs/api/*"]
html_theme, html_title = "furo", "fputlab"
myst_heading_anchors, myst_enable_extensions = 3, ["html_image"]
default_role, autodoc_typehints, autodoc_member_order = "py:obj", "none", "bysource"
napoleon_use_ivar, napoleon_use_rtype = True, False
toc_object_entries_show_parents = "hide"

# A name belongs to the first topic that has a part of its module's path.
TOPICS = {
    "recurrence": "Recurrence",
    "solitons": "Solitons",
    "thermalization": "Thermalization",
    "chaos": "Chaos",
    "heat": "Heat",
    "discrete": "Maps and automata",
    "lab": "The Lab, and sweeps",
    "model": "Chains and starts",
    "dynamics": "Runs and solvers",
    "jobs": "Running and caching",
    "files": "Files",
    "analysis": "Measurements and theory",
    "common": "Checked measurements",
    "results": "Results",
    "charts": "Charts of any run",
    "engine": "Errors and limits",
}


def first_page() -> str:
    """List the names that do most jobs, from the table that opens python.md."""
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    rows = re.findall(r"(?m)^\| (.+) \| (`.+) \|$", manual.split("## One run")[0])
    lines = ["The names that do most jobs", "=" * 27, ""]
    for job, names in rows:
        lines += [job, "   " + re.sub(r"`([\w.]+)`", r"`\1 <engine.\1>`", names), ""]
    return "\n".join(lines)


def write_reference(folder: Path) -> None:
    pages = {
        topic: f"{title}\n{'=' * len(title)}\n\n.. currentmodule:: engine\n"
        for topic, title in TOPICS.items()
    }
    for module in (engine, charts):
        for name in module.__all__:
            thing = getattr(module, name)
            if not callable(thing) or thing is charts.Chart:  # python.md has the constants
                continue
            topic = next(each for each in TOPICS if each in thing.__module__.split("."))
            if inspect.isclass(thing):
                pages[topic] += f"\n.. autoclass:: {module.__name__}.{name}\n   :members:\n"
            else:
                pages[topic] += f"\n.. autofunction:: {module.__name__}.{name}\n"
    folder.mkdir(exist_ok=True)
    (folder / "00-start.rst").write_text(first_page(), encoding="utf-8")
    for number, (topic, text) in enumerate(pages.items(), 1):
        (folder / f"{number:02}-{topic}.rst").write_text(text, encoding="utf-8")


write_reference(ROOT / "docs" / "api")
