"""Opening a file. Its first bytes tell its format, whatever its name says."""

import gzip
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from io import BufferedIOBase, BytesIO, StringIO
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ..errors import DataError, unknown_name
from .delimited import read_delimited
from .limits import check_limit, check_shape
from .table import TOP_ROWS, Table, find_header, from_frame, header_notes, matches
from .text import folded, listed, option, quoted, tidy

Sheets = dict[str, Callable[[], Iterable[Sequence[object]]]]

SIGNATURES = {
    "Excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1\x15",
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
}
FILE_OPTIONS = {"text": ("encoding", "separator", "header_row"), "Excel": ("sheet", "header_row")}


def read_bytes(path: Path) -> bytes:
    """The file as stored."""
    _check_bytes(path.stat().st_size)
    with path.open("rb") as file:
        return b"".join(_blocks(file))


def read_table(content: bytes, wanted: Sequence[str], options: dict[str, Any]) -> Table:
    """The table in a file. The wanted column names help to find its sheet and header."""
    if content.startswith(b"\x1f\x8b"):
        content = _gunzip(content)
    kind = next((kind for kind, start in SIGNATURES.items() if re.match(start, content)), "text")
    check_file_options(kind, options)
    if kind == "text":
        return read_delimited(content, wanted, *(options[name] for name in FILE_OPTIONS[kind]))
    with _reading(kind):
        if kind == "Excel":
            sheets = _xlsx_sheets(content) if content.startswith(b"PK") else _xls_sheets(content)
            return _read_sheet(sheets, wanted, options["sheet"], options["header_row"])
        frame = _read_parquet(content) if kind == "Parquet" else pd.read_stata(BytesIO(content))
        return from_frame(frame, from_file=True)


def check_file_options(kind: str, options: dict[str, Any]) -> None:
    """Refuse an option that would be ignored."""
    for name in ("encoding", "separator", "header_row", "sheet"):
        if options[name] is not None and name not in FILE_OPTIONS.get(kind, ()):
            raise DataError(f"{option(name)} does not apply to {kind} input.")


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # They concern styles.
            yield
    except DataError:
        raise
    except Exception as error:  # The engines raise almost anything on a damaged file.
        raise DataError(
            f"The file begins like {kind} but cannot be read as such ({quoted(error)}). It may "
            "be damaged, cut short or protected by a password."
        ) from None


def _check_bytes(count: int) -> None:
    check_limit("The file", count, "bytes when unpacked")


def _blocks(file: BufferedIOBase) -> Iterator[bytes]:
    size = 0
    while block := file.read(1 << 20):
        _check_bytes(size := size + len(block))
        yield block


def _gunzip(content: bytes) -> bytes:
    with _reading("gzip"), gzip.open(BytesIO(content)) as file:
        # The size that a gzip file declares wraps at 4 GB, so it is measured before it is kept.
        size = sum(map(len, _blocks(file)))
        file.seek(0)
        return file.read(size)


def _read_parquet(content: bytes) -> pd.DataFrame:
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(content))
    about = file.metadata
    check_shape(about.num_rows, about.num_columns)
    _check_bytes(sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups)))
    # Repeated text is stored once, so its full size shows only as it is read.
    batches, size = [], 0
    for batch in file.iter_batches(batch_size=8192):
        _check_bytes(size := size + batch.nbytes)
        batches.append(batch)
    table = pa.Table.from_batches(batches, file.schema_arrow)
    table.validate(full=True)
    return table.to_pandas()


def _xls_sheets(content: bytes) -> Sheets:
    import xlrd

    # Without a log of its own, xlrd prints to standard output.
    book = xlrd.open_workbook(file_contents=content, logfile=StringIO())

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:  # It is stored as a number.
            return xlrd.error_text_from_code[cell.value]
        return cell.value

    def rows(sheet: Any) -> Iterator[list[object]]:
        return ([value(cell) for cell in row] for row in sheet.get_rows())

    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}


def _xlsx_sheets(content: bytes) -> Sheets:
    import openpyxl

    with zipfile.ZipFile(BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise DataError(
                "The file is a zip archive but not an Excel workbook. Unpack it, or save it as "
                "CSV or .xlsx."
            )
        _check_bytes(sum(member.file_size for member in archive.infolist()))
    sheets = openpyxl.load_workbook(BytesIO(content), read_only=True, data_only=True).worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # Some programs declare too small a size, which would lose rows.
    return {sheet.title: partial(sheet.iter_rows, values_only=True) for sheet in sheets}


def _choose_sheet(sheets: Sheets, wanted: Sequence[str], sheet: str | None) -> str:
    if sheet is not None:
        for name in sheets:
            if folded(name) == folded(sheet):
                return name
        raise unknown_name("sheet", sheet, sheets)
    found = {
        name: max((matches(row, wanted) for row in islice(rows(), TOP_ROWS)), default=-1)
        for name, rows in sheets.items()
    }
    best = [name for name, count in found.items() if count == max(found.values())]
    if len(best) > 1 and found[best[0]] >= 0:
        raise DataError(
            f"The table could be on any of the sheets {listed(best)}. Name one, such as "
            f"{option('sheet', best[0])}."
        )
    return best[0]


def _read_sheet(
    sheets: Sheets, wanted: Sequence[str], sheet: str | None, header_row: int | None
) -> Table:
    name = _choose_sheet(sheets, wanted, sheet)
    rows: list[Sequence[object]] = []
    width = 0
    for row in sheets[name]():
        rows.append(row)
        check_shape(len(rows) - 1, width := max(width, len(row)))
    header = find_header(rows[: TOP_ROWS + (header_row or 0)], wanted, header_row)
    columns = list(zip_longest(*rows[header:]))
    notes = [f"Read the sheet {name!r}, one of {len(sheets)}."] if len(sheets) > 1 else []
    return Table(
        [tidy(column[0]) for column in columns],
        [pd.Series(column[1:], dtype=object) for column in columns],
        np.arange(header + 2, len(rows) + 1),
        notes=notes + header_notes(header),
    )
