"""The notebooks and the examples in the README and the docs run, and the API page is complete."""

import re
import runpy
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import dcqd_qiskit
from tests.truth import within

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_without_a_warning_and_is_stored_with_its_outputs(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert all(cell.outputs for cell in code)
    assert sum(cell.source.count('backend = "') for cell in code) == 1
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert not [out for cell in code for out in cell.outputs if "Warning" in out.get("text", "")]


@pytest.mark.slow
@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.stem)
@pytest.mark.amplified
def test_a_pages_examples_run(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, namespace = path.read_text("utf-8"), {}
    # Examples that need an account or a user's file are fenced as "py".
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, namespace)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.stem)
def test_a_pages_links_lead_somewhere(path):
    links = re.findall(r"\]\((?!http)([^)#]+)", path.read_text("utf-8"))
    assert [link for link in links if not (path.parent / link).exists()] == []


def test_the_first_demo_finds_its_planted_error_and_prints_what_the_readme_shows(capsys):
    demo = runpy.run_path(ROOT / "examples" / "first_chi.py")
    assert abs(demo["value"] - np.sin(0.3) / 4) < 4 * demo["stderr"]
    assert within(demo["estimate"].process_fidelity, np.cos(0.15) ** 2 * (1 - 5 / 4 * 9.07e-4))
    shown = re.search(r"```text\n(.*?)```", PAGES[0].read_text("utf-8"), re.DOTALL)[1]
    words = re.compile(r"[A-Za-z]{3,}").findall
    assert words(capsys.readouterr().out)[: len(words(shown))] == words(shown)


def test_the_api_page_lists_exactly_the_public_names():
    listed = re.findall(r"^   (\w+)$", (ROOT / "docs" / "api.md").read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(dcqd_qiskit.__all__)
    assert all(getattr(dcqd_qiskit, name).__doc__ for name in listed)
