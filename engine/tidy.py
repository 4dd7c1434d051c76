"""The method `to_frame`, which runs and all results share."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


class Tabulated:
    """The base of the objects that `charts.plot` can draw."""

    def to_frame(self) -> pd.DataFrame:
        """Return the tidy table behind the main chart, with all its points at full precision.

        Returns
        -------
        DataFrame
            A row for each point. If the chart has several curves against one axis, the column
            `curve` names them.
        """
        # The charts know what each result draws. They load Altair, so they are imported only now.
        return import_module(".charts.plotting", __package__).tidy_table(self)
