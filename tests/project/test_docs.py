"""The examples in the README, the manual and the notebooks run."""

import contextlib
import re
import subprocess
import sys
from pathlib import Path

import pytest
import sklearn
from matplotlib import pyplot

ROOT = Path(__file__).parents[2]
EXAMPLES = {
    page.name: "\n".join(blocks)
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if (blocks := re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
}


def test_notebooks_and_other_child_processes_run_the_source_tree(tmp_path):
    code = "import importlib.util as u; print(u.find_spec('svd_smoother').origin)"
    found = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert Path(found.strip()).is_relative_to(ROOT)


@pytest.mark.parametrize("page", EXAMPLES)
def test_examples(page, tmp_path):
    pyplot.switch_backend("agg")
    try:
        with contextlib.chdir(tmp_path), sklearn.config_context(), pyplot.rc_context():
            exec(compile(EXAMPLES[page], page, "exec"), {"__name__": "example"})
    finally:
        pyplot.close("all")


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda p: p.stem)
def test_notebooks(path):
    nbclient = pytest.importorskip("nbclient", reason="needs the notebooks extra")
    import nbformat

    nbclient.NotebookClient(nbformat.read(path, 4), timeout=300).execute()
