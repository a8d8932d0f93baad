"""Reading a long table of trajectories."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import unknown_name
from ..source import Source
from ..trajectories import Trajectories


def read_trajectories(
    path_or_frame: str | os.PathLike[str] | pd.DataFrame,
    id: str = "id",
    time: str = "t",
    action: str = "a",
    reward: str = "r",
    covariates: Sequence[str] | None = None,
    cluster: str | None = None,
) -> Trajectories:
    """Read a long table, with a row for each trajectory and stage."""
    if isinstance(path_or_frame, pd.DataFrame):
        frame, name, content = path_or_frame, None, path_or_frame.to_csv().encode()
    else:
        path = Path(path_or_frame)
        frame, name = pd.read_csv(path, float_precision="round_trip"), path.name
        content = path.read_bytes()
    if id == "id" and id not in frame:
        frame = frame.assign(id=np.arange(len(frame)))
    if time == "t" and time not in frame:
        frame = frame.assign(t=0)
    cluster = cluster or ("cluster" if "cluster" in frame else None)
    roles = [id, time, action, reward, *([cluster] if cluster else [])]
    names = list(covariates or [column for column in frame.columns if column not in roles])
    for column in roles + names:
        if column not in frame:
            raise unknown_name("column", column, frame.columns)
    frame = frame.sort_values([id, time])
    row, stage = pd.factorize(frame[id])[0], frame.groupby(id).cumcount().to_numpy()
    values = np.zeros((row.max() + 1, stage.max() + 1, len(names) + 2))
    values[row, stage] = frame[[action, reward, *names]].to_numpy(float)
    return Trajectories(
        values[..., 2:],
        values[..., 0],
        values[..., 1],
        names,
        frame[cluster].to_numpy()[stage == 0] if cluster else None,
        lengths=np.bincount(row),
        source=Source(name, hashlib.sha256(content).hexdigest(), action=action, reward=reward),
    )
