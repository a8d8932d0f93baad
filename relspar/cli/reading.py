"""The options that ``fit`` and ``analyze`` share: those of ``read_trajectories``, with dashes."""

import csv
import inspect
import sys
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from ..io import read_trajectories
from ..trajectories import Trajectories

LISTS = ("covariates", "ignore", "categorical", "na_values")


def value(metavar: str, description: str, *flags: str) -> Any:
    """An option that takes a value."""
    return typer.Option(*flags, metavar=metavar, help=description)


def switch(flag: str, description: str) -> Any:
    """An option that takes none."""
    return typer.Option(flag, help=description, show_default=False)


def split_commas(given: list[str] | None) -> list[str] | None:
    """The items of a repeatable, comma-separated option. Double quotes protect a comma."""
    if not given:
        return None
    rows = csv.reader((" ".join(text.splitlines()) for text in given), skipinitialspace=True)
    return [item.strip() for row in rows for item in row if item.strip()]


def _flags(
    id: Annotated[str, value("COLUMN", "Says which trajectory a row is in.", "--id")] = "id",
    time: Annotated[
        str, value("COLUMN", "The stage, as a number or a date. Without it there is one stage.")
    ] = "t",
    action: Annotated[str, value("COLUMN", "The decision: 1/0, yes/no or true/false.")] = "a",
    reward: Annotated[str, value("COLUMN", "The reward after it. More is better.")] = "r",
    covariates: Annotated[
        list[str] | None,
        value("A,B", "What the policy may use. By default, every column with no other role."),
    ] = None,
    cluster: Annotated[
        str | None,
        value("COLUMN", "Groups dependent trajectories. By default 'cluster', if there is one."),
    ] = None,
    ignore: Annotated[
        list[str] | None, value("A,B", "Columns to leave out of the default covariates.")
    ] = None,
    categorical: Annotated[
        list[str] | None, value("A,B", "Covariates whose numbers are codes for categories.")
    ] = None,
    treated: Annotated[
        str | None, value("LEVEL", "The action that means treated, such as 2 or given.")
    ] = None,
    rewarded: Annotated[
        str | None, value("LEVEL", "The better of two outcomes. Its reward is 1, the other's 0.")
    ] = None,
    missing: Annotated[
        str,
        value("error|fill", "'fill' carries missing covariates forward, then uses the median."),
    ] = "error",
    na_values: Annotated[
        list[str] | None, value("A,B", "More codes that mean missing, such as -999.")
    ] = None,
    irregular: Annotated[
        bool, switch("--irregular", "Take rows as consecutive stages, despite gaps or late starts.")
    ] = False,
    date_order: Annotated[
        str | None, value("dmy|mdy", "How to read a date like 01/02/2024.")
    ] = None,
    decimal: Annotated[
        str | None, value(".|,", "The decimal mark. The other may then separate thousands.")
    ] = None,
    separator: Annotated[
        str | None, value("CHARACTER", "What separates fields, or 'tab'. Usually detected.")
    ] = None,
    encoding: Annotated[
        str | None, value("NAME", "A text file's encoding, such as cp1251. Usually detected.")
    ] = None,
    sheet: Annotated[str | None, value("NAME", "The Excel sheet. Usually detected.")] = None,
    header_row: Annotated[
        int | None, value("N", "The row of column names, counted from 1. Usually detected.")
    ] = None,
    simulated: Annotated[
        bool, switch("--simulated", "Label the data as simulated in every output.")
    ] = False,
) -> None:
    """Only the signature is used."""


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command those options in place of its last parameter, ``**reading``."""
    *own, _ = inspect.signature(command).parameters.values()

    @wraps(command)
    def extended(**arguments: Any) -> None:
        command(**arguments)

    shared = inspect.signature(_flags).parameters.values()
    extended.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    extended.__annotations__ = {p.name: p.annotation for p in [*own, *shared]}
    return extended


def read(file: Path, reading: dict[str, Any]) -> Trajectories:
    """The file's trajectories. What the reader did goes to standard error."""
    options: dict[str, Any] = reading | {name: split_commas(reading[name]) for name in LISTS}
    data = read_trajectories(file, **options)
    for note in data.source.notes:
        print(f"Note: {note}", file=sys.stderr)
    return data
