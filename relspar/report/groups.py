"""The covariates and their groups of patients, in a clinician's words."""

from dataclasses import dataclass

from ..impact import Group
from ..result import Result
from ..source import indicator_name
from ..trajectories import FIRST_STAGE, PREVIOUS_ACTION
from .numbers import minus

# For a covariate that the library builds: its title, and the words for 0 and for 1.
BUILT = {
    PREVIOUS_ACTION: ("the previous decision", "not to treat, or there was none", "to treat"),
    FIRST_STAGE: ("the decision", "a later one", "the first"),
}


@dataclass(frozen=True)
class Row:
    """A group of decisions. Its ``words`` complete the phrase "where SUBJECT is …"."""

    words: str
    decisions: int
    current: float
    suggested: float

    @property
    def change(self) -> float:
        """The change in the mean probability of treatment."""
        return self.suggested - self.current


@dataclass(frozen=True)
class Change:
    """A selected covariate. ``subject`` is a column's name, unless the library ``built`` it."""

    covariate: str
    subject: str
    built: bool
    rows: list[Row]

    @property
    def ends(self) -> list[Row]:
        """The groups with the largest and the smallest change, the more affected first."""
        ordered = sorted(self.rows, key=lambda row: row.change)
        return sorted(dict.fromkeys([ordered[0], ordered[-1]]), key=lambda row: -abs(row.change))

    @property
    def spread(self) -> float:
        """How far the change differs between its groups."""
        return abs(self.ends[0].change - self.ends[-1].change)


def describe_changes(result: Result) -> list[Change]:
    """The selected covariates that part patients into groups, the most telling first."""
    by_covariate: dict[str, list[Group]] = {}
    for group in result.impact.groups:
        by_covariate.setdefault(group.covariate or "", []).append(group)
    indicators = {
        indicator_name(column, level): (column, _others(level, levels), level)
        for column, levels in result.source.levels.items()
        for level in levels[1:]
    }
    changes = []
    for name, groups in by_covariate.items():
        built = name in BUILT and all(group.equals is not None for group in groups)
        subject, *values = BUILT[name] if built else indicators.get(name, (name, "0", "1"))
        rows = [
            Row(
                minus(group.label).replace(", ", " and ")
                if group.equals is None
                else values[group.equals == 1],
                group.decisions,
                group.behavioral,
                group.suggested,
            )
            for group in groups
        ]
        changes.append(Change(name, subject, built, rows))
    return sorted(changes, key=lambda change: -change.spread)


def _others(level: str, levels: list[str]) -> str:
    return levels[0] if len(levels) == 2 else f"not {level}"
