"""New patients' raw covariates, as the matrix that a fitted policy expects."""

import numpy as np
import pandas as pd

from .errors import DataError, unknown_name
from .source import indicator_name
from .trajectories import Array


def covariate_matrix(frame: pd.DataFrame, names: list[str], levels: dict[str, list[str]]) -> Array:
    """A column per name. An indicator is built from its text column if the frame has that."""
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"Expected a DataFrame of covariates, not {type(frame).__name__}.")
    indicators = {
        indicator_name(column, level): (column, level)
        for column, known in levels.items()
        for level in known[1:]
    }
    matrix = np.empty((len(frame), len(names)))
    for position, name in enumerate(names):
        if name in indicators and name not in frame:
            column, level = indicators[name]
            found = _levels(_column(frame, column), levels[column])
            matrix[:, position] = found == levels[column].index(level)
        else:
            matrix[:, position] = _numbers(_column(frame, name))
    return matrix


def _fold(text: object) -> str:
    """Text as the reader compares it: without regard to case, spacing, or 2.0 against 2."""
    if isinstance(text, float) and text.is_integer():
        text = int(text)
    return " ".join(str(text).split()).casefold()


def _column(frame: pd.DataFrame, name: str) -> pd.Series:
    labels = list(frame.columns)
    matches = [i for i, label in enumerate(labels) if label == name] or [
        i for i, label in enumerate(labels) if _fold(label) == _fold(name)
    ]
    if not matches:
        raise unknown_name("column", name, map(str, labels))
    if len(matches) > 1:
        raise DataError(f"{len(matches)} columns are named {name!r}.")
    return frame.iloc[:, matches[0]]


def _levels(column: pd.Series, known: list[str]) -> Array:
    position = {_fold(level): i for i, level in enumerate(known)}
    found = np.array([position.get(_fold(value), np.nan) for value in column], dtype=float)
    _refuse(column, np.isnan(found), f"one of the levels {known}")
    return found


def _numbers(column: pd.Series) -> Array:
    numbers = pd.to_numeric(column.astype(object), errors="coerce").astype(float).to_numpy()
    _refuse(column, ~np.isfinite(numbers), "a finite number")
    return numbers


def _refuse(column: pd.Series, bad: np.ndarray, wanted: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise DataError(
            f"Column {column.name!r} has {str(column.iloc[row])!r} in row {column.index[row]}, "
            f"which is not {wanted}."
        )
