"""What every result can be turned into. The code for that is loaded when it is first used."""

from __future__ import annotations

from typing import Any

from faultwise._errors import ArgumentError


class Result:
    def to_pandas(self) -> Any:
        """The rows of its CSV output, as a pandas DataFrame."""
        from faultwise.report.render.frames import frame

        return frame(self, "pandas")

    def to_polars(self) -> Any:
        """The rows of its CSV output, as a polars DataFrame."""
        from faultwise.report.render.frames import frame

        return frame(self, "polars")

    def to_html(self) -> str:
        """The page that `--report` writes."""
        from faultwise.report.render.html import page

        return page(self)

    def plot(self, ax: Any = None) -> Any:
        """Draws its main chart on matplotlib axes, new ones by default, and returns them."""
        from faultwise.report.render.matplotlib import plot

        if ax is not None and not hasattr(ax, "set_title"):
            raise ArgumentError(f"ax must be matplotlib axes, not {ax!r}")
        return plot(self, ax)

    def _repr_html_(self) -> str:
        from faultwise.report.render.html import brief

        return brief(self)
