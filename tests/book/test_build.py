"""Sphinx with the book's own configuration, on a small book."""

import subprocess
import sys

import pytest
import yaml

from booktools import ROOT

HIDDEN = "```{{code-cell}} ipython3\n:tags: [remove-cell]\n{}\n```\n"


@pytest.fixture
def build(small_book, tmp_path):
    def run(body):
        small_book(body)
        config = yaml.safe_load((ROOT / "_config.yml").read_text(encoding="utf-8"))
        config["sphinx"]["local_extensions"] = {"booktools.extension": str(ROOT)}
        config["sphinx"]["config"].update(html_static_path=[], html_favicon=None)
        (tmp_path / "_config.yml").write_text(yaml.safe_dump(config))
        (tmp_path / "book" / "welcome.md").write_text("# Welcome\n")
        command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]
        command += ["build", tmp_path, "--quiet", "--warningiserror", "--keep-going"]
        return subprocess.run(command, capture_output=True, text=True)

    return run


def test_prose_sees_a_hidden_cell_and_a_bare_figure_fails_the_build(build, tmp_path):
    figure = "```{code-cell} ipython3\nfrom IPython.display import SVG\nx = 1\nSVG('<svg/>')\n```\n"
    result = build(figure + HIDDEN.format("x = 42") + 'The answer is {eval}`f"{x}"`.')
    download = tmp_path / "_build" / "html" / "_sources" / "book" / "first.ipynb"
    assert "The answer is 42." in download.read_text()
    assert result.returncode != 0
    assert "a figure needs a name, a caption and alt text" in result.stderr


def test_a_hidden_check_at_the_end_of_a_page_fails_the_build(build):
    result = build(HIDDEN.format("assert 1 > 2, 'the text is ' + 'wrong'"))
    assert result.returncode != 0
    assert "the text is wrong" in result.stderr
