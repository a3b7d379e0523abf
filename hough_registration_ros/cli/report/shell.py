"""The page round every report. Text from outside must pass through `as_text`."""

import html
import json
from collections.abc import Mapping
from importlib.resources import files

from plotly.offline import get_plotlyjs

from ..printing import printable
from . import figures

# Nothing may be fetched. plotly's WebGL code is generated at run time, and it saves pictures as blobs.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:; base-uri 'none'; form-action 'none'"
)


class Plots(dict[str, figures.Figure]):
    """The figures of a page, by the id of their element."""

    def place(self, name: str, figure: figures.Figure, caption: str = "") -> str:
        self[name] = figure
        heading = f"<figcaption>{as_text(caption)}</figcaption>" if caption else ""
        height = figure["layout"]["height"]
        return f'<figure>{heading}<div id="{name}" style="height: {height}px"></div></figure>'


def as_text(text: str) -> str:
    return html.escape(printable(text))


def document(
    title: str, tone: str, verdict: tuple[str, str], lead: str, sections: Mapping[str, str], plots: Plots
) -> str:
    """The title and the verdict's headline and sentence are text; `lead` and the sections are HTML.

    The verdict's `tone` is `accepted`, `doubtful` or `rejected`.
    """
    body = "\n".join(f"<section><h2>{name}</h2>{part}</section>" for name, part in sections.items() if part)
    assets = files(__package__)
    data = json.dumps(plots, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{as_text(title)}</title>
<style>{assets.joinpath("page.css").read_text("utf-8")}</style>
</head>
<body>
<header class="{tone}">
<h1>{as_text(verdict[0])}</h1>
<p>{as_text(verdict[1])}</p>
</header>
{lead}
<noscript><p>The plots need JavaScript.</p></noscript>
{body}
<script type="application/json" id="figures">{data}</script>
<script>{get_plotlyjs()}</script>
<script>{assets.joinpath("page.js").read_text("utf-8")}</script>
</body>
</html>
"""
