"""How a circuit shows itself in a notebook."""

import base64
from html import escape

import tomli_w


def circuit_html(title: str, table: dict[str, object], schematic: str | None) -> str:
    """The title, the schematic (SVG) if there is one, and the circuit's file."""
    parts = [f"<p><strong>{escape(title)}</strong></p>"]
    if schematic:
        source = f"data:image/svg+xml;base64,{base64.b64encode(schematic.encode()).decode()}"
        parts.append(f'<img alt="Schematic" style="max-width: 100%" src="{source}">')
    values = f"<pre>{escape(tomli_w.dumps(table, multiline_strings=True))}</pre>"
    state = "" if schematic else " open"
    parts.append(f"<details{state}><summary>Values</summary>{values}</details>")
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
