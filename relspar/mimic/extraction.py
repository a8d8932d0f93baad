"""From MIMIC's raw tables to episodes of hypotension. The rules are in the folder ``sql``."""

import os
import warnings
from importlib.resources import files
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import AnalysisWarning, DataError, unknown_name
from ..trajectories import Array
from . import items
from .cohort import SIMULATED_MARK, Cohort
from .items import COVARIATES, NAMES
from .scan import Database, database, scan
from .tables import Table, find_tables

WINDOWS = 3
LONGEST_WINDOW = 24 * 60
SMALLEST_MEMORY_GB = 0.25


def extract(
    folder: str | os.PathLike[str],
    *,
    unit: str = "micu",
    window: int = 15,
    episodes: str = "first",
    memory_gb: float = 1.5,
    progress: bool = False,
) -> Cohort:
    """Extract the hypotension cohort from MIMIC-III or MIMIC-IV.

    An episode starts at a mean arterial pressure (MAP) below 60 mmHg and lasts three windows. A
    state is the last value of nine covariates before a window closes, the action is whether a
    vasopressor runs in the next window, and the reward is the MAP of the next state. Each table
    is scanned once, and nothing is written into ``folder``.

    Parameters
    ----------
    folder
        The database's folder, with its tables as ``.csv``, ``.csv.gz`` or ``.parquet`` files.
    unit
        ``"micu"`` for stays that begin in the medical intensive care unit, or ``"all"``.
    window
        The length of a window, in minutes.
    episodes
        ``"first"`` for each stay's first episode, or ``"every"`` for all that do not overlap.
    memory_gb
        DuckDB's memory limit. What exceeds it is spilled to the system's temporary folder.
    progress
        Whether to show the progress of long scans on standard error.

    Returns
    -------
    Cohort
        The long table, the cohort's flow, and how each covariate was obtained.

    Raises
    ------
    DataError
        If a table or column is missing, a file is damaged, or there is no episode.

    Examples
    --------
    >>> import tempfile
    >>> from relspar import mimic
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mimic.simulate_tables(folder, n=100, seed=0)
    ...     cohort = mimic.extract(folder)
    >>> cohort.version, cohort.simulated, len(cohort.trajectories())
    ('III', True, 100)
    """
    _check_settings(unit, window, episodes, memory_gb)
    root = Path(os.path.expanduser(folder))
    version, (stays, *events) = find_tables(root)
    with database(root, memory_gb) as db:
        _declare_items(db)
        scan(db, stays, progress)
        flow = _choose_stays(db, stays, unit)
        for table in events:
            scan(db, table, progress)
        _unify_versions(db, version)
        db.execute(_sql("measurements"))
        kept = _find_episodes(db, flow, int(window), every=episodes == "every")
        db.execute(_sql("readings"))
        found = db.execute(_sql("states")).df()
        actions = db.execute(_sql("actions")).df().to_numpy(int).reshape(len(kept), WINDOWS - 1)
        counts = db.sql(
            "SELECT covariate, count(*) AS rows, count(*) FILTER (NOT valid) AS invalid "
            "FROM measurements GROUP BY covariate"
        ).df()
    shape = (len(kept), WINDOWS, len(NAMES))
    values, ages = (found[column].to_numpy(float).reshape(shape) for column in found)
    fill = _medians(values[:, 0])
    return Cohort(
        table=_long_table(kept, np.where(np.isnan(values), fill, values), actions),
        flow=pd.Series(flow, name="count"),
        covariates=_provenance(counts, ages[:, :-1], fill, window),
        rewards_carried=float(np.mean(ages[:, 1:, NAMES.index("map")] > window)),
        version=version,
        settings={"unit": unit, "window": int(window), "episodes": episodes},
        simulated=(root / SIMULATED_MARK).exists(),
    )


def _check_settings(unit: str, window: Any, episodes: str, memory_gb: Any) -> None:
    if unit not in ("micu", "all"):
        raise unknown_name("unit", unit, ["micu", "all"])
    if episodes not in ("first", "every"):
        raise unknown_name("choice of episodes", episodes, ["first", "every"])
    if not (isinstance(window, Integral) and 1 <= int(window) <= LONGEST_WINDOW):
        raise DataError(
            f"The window must be a whole number of minutes from 1 to {LONGEST_WINDOW}; "
            f"got {window!r}."
        )
    if not (isinstance(memory_gb, Real) and SMALLEST_MEMORY_GB <= float(memory_gb) < 1e6):
        raise DataError(
            f"The memory limit must be a number of GB, at least {SMALLEST_MEMORY_GB}; "
            f"got {memory_gb!r}."
        )


def _sql(name: str) -> str:
    return (files(__package__) / "sql" / f"{name}.sql").read_text(encoding="utf-8")


def _declare_items(db: Database) -> None:
    """Hand the declarations to the queries, as the tables items, covariates and vasopressors."""
    signals = [
        (item, s.covariate, s.kind, s.rank, *items.valid_range(s), s.outlasts_stay)
        for s in items.SIGNALS
        for item in s.items
    ]
    ranges = [(c.name, position, c.low, c.high) for position, c in enumerate(COVARIATES)]
    drugs = [
        (item, drug, item in items.RATE_IN_AMOUNT)
        for drug, numbers in items.VASOPRESSORS.items()
        for item in numbers
    ]
    for name, rows, columns in [
        ("items", signals, "itemid covariate kind rank low high outlasts_stay"),
        ("covariates", ranges, "covariate position low high"),
        ("vasopressors", drugs, "itemid drug rate_in_amount"),
    ]:
        db.from_df(pd.DataFrame(rows, columns=columns.split())).create(name)


def _choose_stays(db: Database, table: Table, unit: str) -> dict[str, int]:
    """Make the table ``stays``, and start the flow."""
    stays = db.table("icustays").df()
    key = table.columns["stay"]
    if stays[["stay", "subject_id"]].isna().any(axis=None):
        raise DataError(f"{table.path} has a row with no {key} or no subject_id.")
    if repeats := stays["stay"].duplicated().sum():
        raise DataError(f"{table.path} repeats an earlier {key} in {repeats} of its rows.")
    chosen = stays if unit == "all" else stays[stays["first_careunit"].isin(items.MEDICAL_UNITS)]
    timed = chosen.dropna(subset=["intime", "outtime"])
    flow = {
        "stays": len(stays),
        "stays in the chosen units": len(chosen),
        "with a start and an end": len(timed),
    }
    if timed.empty:
        raise _no_episode(flow)
    db.from_df(timed).create("stays")
    return flow


def _unify_versions(db: Database, version: str) -> None:
    """Make the table ``infusions``, and give MIMIC-IV the error flags that it dropped."""
    if version == "III":
        db.execute("ALTER TABLE inputevents_mv RENAME TO inputevents")
        db.execute(_sql("infusions_metavision"))
        db.execute(_sql("infusions_carevue"), {"hours": items.CAREVUE_RATE_HOLDS_HOURS})
    else:
        db.execute("ALTER TABLE chartevents ADD COLUMN error DOUBLE")
        db.execute("ALTER TABLE outputevents ADD COLUMN iserror DOUBLE")
        db.execute(_sql("infusions_metavision"))


def _find_episodes(db: Database, flow: dict[str, int], window: int, every: bool) -> pd.DataFrame:
    """Make the table ``windows``, finish the flow, and return a row per episode."""
    low = db.execute(
        "SELECT stay, subject_id, charttime AS onset, outtime FROM pressures JOIN stays "
        "USING (stay) WHERE value < $threshold ORDER BY stay, onset",
        {"threshold": items.ONSET_BELOW_MMHG},
    ).df()
    span = pd.Timedelta(minutes=WINDOWS * window)
    onsets = _without_overlap(low, span) if every else low.drop_duplicates("stay")
    kept = onsets[onsets["onset"] + span <= onsets["outtime"]].reset_index(drop=True)
    flow |= {
        "with a valid MAP": db.sql("SELECT count(DISTINCT stay) FROM pressures").fetchall()[0][0],
        f"with a MAP below {items.ONSET_BELOW_MMHG}": low["stay"].nunique(),
        "onsets": len(onsets),
        "excluded: the stay ended too soon": len(onsets) - len(kept),
        "trajectories": len(kept),
        "patients": kept["subject_id"].nunique(),
    }
    if kept.empty:
        raise _no_episode(flow)
    db.from_df(kept.reset_index(names="episode")).create("episodes")
    db.execute(
        "CREATE TABLE windows AS SELECT episode, stay, t, onset + to_minutes(t * $w) AS opens, "
        "opens + to_minutes($w) AS closes FROM episodes, range($count) AS stages(t)",
        {"w": window, "count": WINDOWS},
    )
    return kept


def _without_overlap(low: pd.DataFrame, span: pd.Timedelta) -> pd.DataFrame:
    """The low readings that start an episode. Each depends on the last, hence the loop."""
    starts, current, free_from = [], None, 0
    length = span // pd.Timedelta(microseconds=1)
    times = low["onset"].to_numpy("datetime64[us]").astype(np.int64).tolist()
    for row, (stay, time) in enumerate(zip(low["stay"].tolist(), times, strict=True)):
        if stay != current or time >= free_from:
            starts.append(row)
            current, free_from = stay, time + length
    return low.iloc[starts]


def _no_episode(flow: dict[str, int]) -> DataError:
    steps = "; ".join(f"{step}: {count:,}" for step, count in flow.items())
    return DataError(f"There is no episode of hypotension to extract ({steps}).")


def _medians(first_states: Array) -> Array:
    """The values to impute. Later states would hand a patient's own future to their first."""
    medians = pd.DataFrame(first_states, columns=NAMES).median()
    normal = {c.name: c.normal for c in COVARIATES if np.isnan(medians[c.name])}
    if normal:
        listed = ", ".join(f"{name} ({value:g})" for name, value in normal.items())
        message = (
            f"No first state has a value to take a median of, so a normal one fills: {listed}."
        )
        warnings.warn(message, AnalysisWarning, stacklevel=3)
    return medians.fillna(normal).to_numpy()


def _long_table(episodes: pd.DataFrame, states: Array, actions: Array) -> pd.DataFrame:
    stages = WINDOWS - 1
    number = episodes.groupby("stay").cumcount() + 1
    ids = episodes["stay"].astype(str) + "-" + number.astype(str)
    # Averages of decimals need no more digits, and the file then reads back exactly.
    states = states.round(6)
    return pd.DataFrame(
        {
            "id": np.repeat(ids.to_numpy(), stages),
            "t": np.tile(np.arange(stages), len(episodes)),
            "cluster": np.repeat(episodes["subject_id"].to_numpy(), stages),
            **{name: states[:, :-1, k].ravel() for k, name in enumerate(NAMES)},
            "a": actions.ravel(),
            "r": states[:, 1:, NAMES.index("map")].ravel(),
        }
    )


def _provenance(counts: pd.DataFrame, ages: Array, fill: Array, window: int) -> pd.DataFrame:
    """For each covariate, its rows in the raw tables and where the states' values came from."""
    age = pd.DataFrame(ages.reshape(-1, len(NAMES)), columns=NAMES)
    return (
        counts.set_index("covariate")
        .reindex(NAMES, fill_value=0)
        .assign(
            measured=(age <= window).mean(),
            carried=(age > window).mean(),
            imputed=age.isna().mean(),
            age_hours=age.median() / 60,
            median=fill,
        )
    )
