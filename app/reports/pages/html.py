"""One printable HTML file, with its styles and plots inside it."""

from __future__ import annotations

import io
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jinja2 import Environment
    from markupsafe import Markup
    from matplotlib.figure import Figure


def page(template: Path, **values: Any) -> str:
    """Render a template, with its values escaped. A whole page extends `base.html`."""
    html = _environment(template.parent).get_template(template.name).render(**values)
    return html.encode(errors="replace").decode()  # a file's name need not be valid Unicode


@cache
def _environment(folder: Path) -> Environment:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([folder, Path(__file__).parent]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["fogwatch_version"] = version("fogwatch")
    return environment


def svg(figure: Figure) -> Markup:
    """The figure as markup for a template. About 9 inches wide fills the page."""
    import matplotlib
    from markupsafe import Markup
    from matplotlib.text import Text

    for axes in figure.axes:  # tick labels exist only once they are asked for
        axes.get_xticklabels()
        axes.get_yticklabels()
    for text in figure.findobj(Text):
        # A "$" in a name is no formula; the labels of a logarithmic axis are.
        text.set_parse_math(text.get_text().startswith(r"$\mathdefault{"))
    buffer = io.StringIO()
    # Figures that share an ID share a hatch pattern, which vanishes with a figure that the layout hides.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": f"{figure.get_figwidth()}"}):
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    document = buffer.getvalue()
    return Markup(document[document.index("<svg") :])
