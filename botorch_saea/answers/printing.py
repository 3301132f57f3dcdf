"""Tables that print more helpfully than pandas does, and hold plain numbers all the same."""

import html
import textwrap
from typing import Any

import pandas as pd

from botorch_saea.answers.text import label


class PrintedTable(pd.DataFrame):
    """Prints its `view`, as text and in a notebook."""

    def view(self) -> tuple[pd.DataFrame, list[str]] | None:
        """The table to print and the lines below it, or None if this is no longer such a table."""
        raise NotImplementedError

    def label(self, name: Any) -> Any:
        """A heading, with the unit that ``attrs["units"]`` has for it."""
        return label(name, self.attrs.get("units", {}).get(name, ""))

    def __repr__(self) -> str:
        view = self.view()
        if view is None:
            return repr(pd.DataFrame(self))
        frame, notes = view
        width = pd.get_option("display.width") or 80
        text = frame.to_string(line_width=width, max_rows=pd.get_option("display.max_rows"))
        return "\n".join([text, *(textwrap.fill(note, width) for note in notes)])

    def _repr_html_(self) -> str | None:
        view = self.view()
        if view is None:
            return super()._repr_html_()
        frame, notes = view
        table = frame.to_html(max_rows=pd.get_option("display.max_rows"))
        return table + "".join(f"<p>{html.escape(note)}</p>" for note in notes)
