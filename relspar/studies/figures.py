"""The studies' figures."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..plots.style import COLORS, literal, styled_figure


def histograms(table: pd.DataFrame) -> Figure:
    """A panel for each column, three to a row."""
    across = min(3, table.shape[1])
    down = -(-table.shape[1] // across)
    with styled_figure(7, 0.4 + 2.2 * down, simulated=True) as figure:
        for position, (name, values) in enumerate(table.items()):
            ax = figure.add_subplot(down, across, position + 1)
            ax.hist(values[np.isfinite(values)], bins=25, color=COLORS["suggested"])
            ax.set(xlabel=literal(str(name)), ylabel="" if position % across else "Runs")
    return figure
