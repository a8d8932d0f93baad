"""The figures. Each function returns a Matplotlib Figure and shows nothing.

Most are reached through a result's ``plot()``. ``COLORS`` and ``PALETTE`` hold the colours, which
readers with colour blindness can tell apart.
"""

from .coefficients import coefficient_path as coefficient_path
from .coefficients import forest
from .evidence import calibration_and_overlap as calibration_and_overlap
from .evidence import repeated_splits as repeated_splits
from .evidence import treatment_changes as treatment_changes
from .evidence import value_estimates as value_estimates
from .selection import selection_diagram
from .style import COLORS, PALETTE, use_style

__all__ = ["COLORS", "PALETTE", "forest", "selection_diagram", "use_style"]
