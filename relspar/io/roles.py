"""Which column plays which part."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import pyarrow.compute as pc

from ..errors import DataError, unknown_name
from .column import Column
from .limits import check_limit
from .table import Table, is_blank
from .text import folded, listed, option, tidy

ROLES = {
    "id": "the id",
    "time": "the stage",
    "action": "the action",
    "reward": "the reward",
    "cluster": "the cluster",
}
# A table may lack these, unless they were asked for by another name.
OPTIONAL = {"id": "id", "time": "t", "cluster": "cluster"}
# What pandas and R call a column that had no name.
UNNAMED = re.compile(r"|unnamed:_\d+(\.\d+)?|\.\.\.\d+|__index_level_\d+__")
ROW_NUMBERS = re.compile(r"X(\.?1)?|V1|(?i:index|level_0|row([ _]?(names?|number))?|obs|_n)")
STAGE_NAMES = {"stage", "time", "step", "visit", "period", "wave", "hour", "day", "week", "month"}
IDENTIFIER = re.compile(
    r"(.*[_.])?id|(pt|pat|patient|subj|u?subject|person|record|stay|case)_?(id|no|nr|number)"
    r"|patient|subject|participant|trajectory|pid|mrn|seqn"
)


@dataclass
class Roles:
    """The columns in use, and notes on those that are not."""

    id: Column | None
    time: Column | None
    action: Column
    reward: Column
    cluster: Column | None
    covariates: list[Column]
    categorical: set[str]
    notes: list[str]


def find_column(names: list[str], wanted: str) -> int | None:
    """The position of the column with this name, or failing that with another spelling of it."""
    for spelling in (tidy, folded):
        found = [at for at, name in enumerate(names) if spelling(name) == spelling(wanted)]
        if len(found) > 1:
            positions = " and ".join(str(at + 1) for at in found[:2])
            raise DataError(f"Columns {positions} are both named {wanted!r}. Rename one.")
        if found:
            return found[0]
    return None


def assign_roles(table: Table, options: dict[str, Any]) -> Roles:
    """Find every column that the options name, and the covariates if they name none."""
    at = _role_positions(table, options)
    ignored = {_require(table, name, "ignore") for name in options["ignore"]}
    if options["covariates"] is None:
        covariates, notes = _other_columns(table, {*at.values(), *ignored})
    else:
        covariates = [(_require(table, name, "covariates"), name) for name in options["covariates"]]
        notes = []
    parts = [(position, ROLES[role]) for role, position in at.items()]
    parts += [(position, "a covariate") for position, _ in covariates]
    _check_one_role_each(table, parts + [(position, "one to ignore") for position in ignored])
    if not covariates:
        raise DataError(f"There are no covariates. The columns are {listed(table.names, 20)}.")
    check_limit("The table", len(covariates), "covariates", f"Choose with {option('covariates')}.")
    if "id" not in at and options["id"]:
        _check_no_id_is_needed(table, at, [] if options["covariates"] else covariates)

    def place(row: int) -> str:
        keys = [
            f"{word} {tidy(table.cells(at[role], [row])[0].as_py())[:60] or 'missing'}"
            for role, word in (("id", "id"), ("time", "stage"))
            if role in at
        ]
        return f"{table.row_word} {table.rows[row]}" + (f" ({', '.join(keys)})" if keys else "")

    def column(position: int, name: str) -> Column:
        # Patient 999 is not missing, whatever 999 means for a measurement.
        measured = position == at["reward"] or position not in at.values()
        codes = options["na_values"] if measured else ()
        return Column(name, table.cells(position), place, codes, table.is_categorical(position))

    categorical, names = set(), dict(covariates)
    for name in options["categorical"]:
        if (position := _require(table, name, "categorical")) not in names:
            raise DataError(f"{name!r} is in {option('categorical')}, but is not a covariate.")
        categorical.add(names[position])
    found = {role: column(position, table.names[position]) for role, position in at.items()}
    return Roles(
        found.get("id"),
        found.get("time"),
        found["action"],
        found["reward"],
        found.get("cluster"),
        [column(position, name) for position, name in covariates],
        categorical,
        notes,
    )


def _require(table: Table, name: str, role: str) -> int:
    position = find_column(table.names, name)
    if position is None:
        error = unknown_name("column", name, [known[:60] for known in table.names if known])
        raise DataError(f"{error} Check {option(role)}.")
    return position


def _role_positions(table: Table, options: dict[str, Any]) -> dict[str, int]:
    names = options | {"cluster": "cluster" if options["cluster"] is None else options["cluster"]}
    usual = [role for role in OPTIONAL if options[role] == OPTIONAL[role] or options[role] is None]
    if options["cluster"] == "cluster":
        usual.remove("cluster")
    at = {
        role: _require(table, names[role], role)
        for role in ROLES
        if role not in usual and (names[role] or role not in OPTIONAL)
    }
    for role in usual:
        position = find_column(table.names, names[role])
        # An action column named `t` is not also the stage.
        taken = [p for other, p in at.items() if (role, other) != ("id", "cluster")]
        if position is not None and position not in taken:
            at[role] = position
    return at


def _check_one_role_each(table: Table, parts: list[tuple[int, str]]) -> None:
    seen: dict[int, str] = {}
    for position, part in parts:
        if position in seen and {part, seen[position]} != {"the id", "the cluster"}:
            both = "twice" if part == seen[position] else f"as both {seen[position]} and {part}"
            raise DataError(f"Column {table.names[position]!r} is named {both}.")
        seen[position] = part


def _other_columns(table: Table, taken: set[int]) -> tuple[list[tuple[int, str]], list[str]]:
    """Every column with no other role, apart from row numbers."""
    covariates, notes = [], []
    first_named = next(at for at, name in enumerate(table.names) if not _is_unnamed(name))
    for at, name in enumerate(table.names):
        if at in taken or (_is_unnamed(name) and is_blank(table.cells(at)).all()):
            continue
        numbered = _is_unnamed(name) or ROW_NUMBERS.fullmatch(name)
        if at < first_named or (numbered and _counts_rows(table, at)):
            notes.append(f"Ignored column {at + 1} ({name or 'unnamed'}), which labels the rows.")
        elif _is_unnamed(name):
            raise DataError(
                f"Column {at + 1} has values but no name. Give it one, or list the covariates "
                f"with {option('covariates')}."
            )
        elif IDENTIFIER.fullmatch(folded(name)):
            raise DataError(
                f"Column {name!r} looks like an identifier, and would enter the policy as a "
                f"covariate. Use {option('id', name)}, {option('cluster', name)} or "
                f"{option('ignore', [name])}, or list the covariates with {option('covariates')}."
            )
        else:
            covariates.append((at, name))
    for name, count in Counter(table.names).items():
        if count > 1 and any(name == other for _, other in covariates):
            raise DataError(f"{count} columns are named {name!r}. Rename or remove the copies.")
    return covariates, notes


def _is_unnamed(name: str) -> bool:
    return bool(UNNAMED.fullmatch(folded(name)))


def _counts_rows(table: Table, at: int) -> bool:
    """Whether the column holds distinct whole numbers, and too many for that to be chance."""
    column = Column("", table.cells(at), str)
    return bool(column.matching(r"^\d+$").all()) and _distinct(table, at) == len(table.rows) >= 10


def _distinct(table: Table, at: int) -> int:
    return int(pc.count_distinct(table.cells(at)).as_py())


def _check_no_id_is_needed(
    table: Table, at: dict[str, int], implied: list[tuple[int, str]]
) -> None:
    """Without an id each row is a trajectory, which would silently take a long table apart."""
    if "time" in at:
        error = unknown_name("column", "id", [name for name in table.names if name])
        raise DataError(
            f"{error} A table with stages needs {option('id')}. If {table.names[at['time']]!r} "
            f"is not the stage, use {option('time', '')}."
        )
    for position, name in enumerate(table.names):
        suspect = position not in at.values() and IDENTIFIER.fullmatch(folded(name))
        if suspect and _distinct(table, position) < len(table.rows):
            raise DataError(
                f"There is no column 'id', and values of {name!r} repeat. If it identifies the "
                f"trajectories, use {option('id', name)} with {option('time')}. If each row is a "
                f"trajectory, use {option('cluster', name)} or {option('id', '')}."
            )
    for _, name in implied:
        if folded(name) in STAGE_NAMES:
            raise DataError(
                f"There is no column 'id' or 't', but {name!r} may be the stage. If so, use "
                f"{option('time', name)} with {option('id')}. If each row is a trajectory, use "
                f"{option('id', '')}."
            )
