"""One column of a table: counting its values, its sketches, and the figures read from them."""

from .sketches import MISSING, ROWS, ColumnSketches, Figures, opened, stored_columns

__all__ = ["MISSING", "ROWS", "ColumnSketches", "Figures", "opened", "stored_columns"]
