"""Have nbval run each chapter as its reader gets it: converted, and away from the clone."""

import tempfile
from collections import defaultdict
from functools import cache

from nbval.kernel import CURRENT_ENV_KERNEL_NAME, RunningKernel
from nbval.plugin import IPyNbCell, IPyNbFile

from booktools import ROOT, prepare_kernels
from booktools.notebooks import Converter
from booktools.pages import Page
from booktools.references import Book

_book = cache(Book)


class Chapter(IPyNbFile):
    """No outputs are stored to compare with, so a chapter's own asserts do the checking."""

    def collect(self):
        converter = Converter(_book(), _book().page(self.path), values=None, handout=False)
        cells = [cell for cell in converter.notebook().cells if cell.cell_type == "code"]
        for number, cell in enumerate(cells):
            yield IPyNbCell.from_parent(
                self, name=f"Cell {number}", cell_num=number, cell=cell, options=defaultdict(bool)
            )

    def setup(self):
        prepare_kernels()
        self.folder = tempfile.TemporaryDirectory()
        self.kernel = RunningKernel(CURRENT_ENV_KERNEL_NAME, cwd=self.folder.name)

    def teardown(self):
        super().teardown()
        self.folder.cleanup()


def pytest_collect_file(file_path, parent):
    is_page = file_path.suffix == ".md" and file_path.is_relative_to(ROOT / "book")
    if is_page and Page(file_path).is_notebook:
        return Chapter.from_parent(parent, path=file_path)
    return None
