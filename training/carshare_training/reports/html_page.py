"""Parts of a self-contained HTML page. Text is escaped, except the `parts` of `page`."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape

from matplotlib.figure import Figure

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff;
       max-width: 72rem; margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc; }
p { max-width: 50rem; }
img { max-width: 100%; }
summary { cursor: pointer; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-size: 0.9rem; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2rem 0.7rem; text-align: right; }
td { white-space: nowrap; }
th:first-child, td:first-child { text-align: left; }
thead th { border-bottom: 2px solid #888; vertical-align: bottom; }
tbody tr:nth-child(even) { background: #f3f3f3; }
.bar { width: 14%; }
.bar div { height: 0.7em; background: #0b62a4; }
"""


def page(title: str, parts: Iterable[str], style: str = "") -> str:
    """The whole page, from parts that are already HTML, and any further CSS."""
    body = "\n".join(parts)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}{style}</style></head>\n"
        f"<body>\n{heading(title, 1)}\n{body}\n</body></html>\n"
    )


def heading(text: str, level: int = 2) -> str:
    """A heading whose text is escaped."""
    return f"<h{level}>{escape(text)}</h{level}>"


def paragraph(text: str) -> str:
    """A paragraph whose text is escaped."""
    return f"<p>{escape(text)}</p>"


def table(header: Sequence[str], rows: Iterable[Sequence[str]], bars: Sequence[float] = ()) -> str:
    """A table whose cells are escaped. The first rows end in `bars`, each from 0 to 1 long."""

    def line(tag: str, cells: Sequence[str], length: float = 0.0) -> str:
        bar = f'<{tag} class="bar"><div style="width: {max(length, 0):.0%}"></div></{tag}>'
        texts = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells)
        return f"<tr>{texts}{bar if len(bars) > 1 else ''}</tr>"

    body = "\n".join(line("td", row, *bars[n : n + 1]) for n, row in enumerate(rows))
    return (
        f'<div class="scroll"><table><thead>{line("th", header)}</thead>'
        f"<tbody>{body}</tbody></table></div>"
    )


def picture(figure: Figure, description: str) -> str:
    """A figure as an image that is embedded in the page."""
    figure.savefig(png := io.BytesIO(), format="png", dpi=100)
    encoded = base64.b64encode(png.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{encoded}">'
