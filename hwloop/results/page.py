"""A self-contained HTML page made of sections of text, figures and tables."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, TypeAlias

from analysis.core.files import PathLike, write_atomically
from hwloop.results.tables import Table, cell_text, rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Picture:
    figure: "Figure"
    caption: str


@dataclass(frozen=True)
class Drawing:
    svg: str
    caption: str


@dataclass(frozen=True)
class Animation:
    gif: bytes
    caption: str


@dataclass(frozen=True)
class Banner:
    """A finding that must not be missed: green if `good`, red if not, amber if None."""

    text: str
    good: bool | None = None


@dataclass(frozen=True)
class Listing:
    """Text shown as it is, in a fixed-width font."""

    text: str


@dataclass(frozen=True)
class Folded:
    """Detail that stays closed until the reader asks for it."""

    summary: str
    blocks: Sequence["Block"]


# Text is a paragraph, and a list of texts is a bulleted list. All text is escaped.
Block: TypeAlias = (
    str | list[str] | Picture | Drawing | Animation | Banner | Listing | Folded | Table
)


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


# What a notebook shares with the page. A mark says what a banner's colour says.
_SHARED = """
.nagumo :is(th, td) { text-align: left; padding: .2rem .8rem; border-bottom: 1px solid #e3e7ec; }
.nagumo .banner { padding: .6rem 1rem; border-left: 5px solid #c98a00; background: #fff6df;
                  color: #1c2430; }
.nagumo .good { border-color: #00805d; background: #e6f6f0; font-weight: 600; }
.nagumo .bad { border-color: #c23b00; background: #fdeee6; font-weight: 600; }
.nagumo .good::before { content: "✓ "; } .nagumo .bad::before { content: "✗ "; }
"""
_PAGE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h1 { font-size: 1.7rem; } h2 { margin-top: 2.2rem; border-bottom: 1px solid #d5dae1; }
figure { margin: 1.2rem 0; } img { width: 100%; }
figcaption, summary { color: #505b6b; font-size: .92rem; } summary { cursor: pointer; }
pre, .wide { overflow-x: auto; } details { margin: .5rem 0; }
table { border-collapse: collapse; margin: .8rem 0; font-size: .9rem;
        font-variant-numeric: tabular-nums; }
@media screen and (max-width: 40rem) {
  body { margin-top: 1rem; } h1 { font-size: 1.3rem; } ul { padding-left: 1.2rem; }
  img { min-width: 40rem; } figcaption::after { content: " Swipe the picture to see all of it."; }
}
@media print {
  body { font-size: 10pt; max-width: none; margin: 0; } table { font-size: 8pt; }
  .nagumo :is(th, td) { padding: .1rem .4rem; }
  pre { white-space: pre-wrap; } .wide { overflow: visible; }
  figure, tr, .banner { break-inside: avoid; } h2, summary { break-after: avoid; }
  details::details-content { content-visibility: visible; }
}
"""


def write_page(path: PathLike, title: str, sections: Sequence[Section]) -> None:
    """Write the page. A section with an empty title has no heading."""
    body = "\n".join(
        (f"<h2>{escape(section.title)}</h2>\n" if section.title else "") + _html(section.blocks)
        for section in sections
    )
    write_atomically(
        path,
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title><style>{_SHARED}{_PAGE}</style></head>\n"
        f'<body class="nagumo"><h1>{escape(title)}</h1>\n{body}\n</body></html>\n',
    )


def fragment(title: str, blocks: Sequence[Block]) -> str:
    """HTML for a notebook's cell. Its classes also keep MathJax off the user's text."""
    return (
        f'<div class="nagumo tex2jax_ignore mathjax_ignore"><style>{_SHARED}</style>'
        f"<p><strong>{escape(title)}</strong></p>\n{_html(blocks)}</div>"
    )


def to_png(figure: "Figure") -> bytes:
    from analysis.core import figures  # matplotlib is slow to import

    return figures.to_png(figure)


def _html(blocks: Sequence[Block]) -> str:
    return "\n".join(map(_block_html, blocks))


def _block_html(block: Block) -> str:
    match block:
        case str():
            return f"<p>{escape(block)}</p>"
        case list():
            return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in block) + "</ul>"
        case Picture(figure, caption):
            return _image("png", to_png(figure), caption)
        case Drawing(svg, caption):
            return _image("svg+xml", svg.encode(), caption)
        case Animation(gif, caption):
            return _image("gif", gif, caption)
        case Banner(text, good):
            tone = {True: " good", False: " bad", None: ""}[good]
            return f'<p class="banner{tone}">{escape(text)}</p>'
        case Listing(text):
            return f"<pre>{escape(text)}</pre>"
        case Folded(summary, blocks):
            return f"<details><summary>{escape(summary)}</summary>{_html(blocks)}</details>"
    head = "".join(f"<th>{escape(heading)}</th>" for heading in block)
    body = "".join(
        "<tr>" + "".join(f"<td>{escape(cell_text(cell))}</td>" for cell in row) + "</tr>"
        for row in rows(block)
    )
    return f'<div class="wide"><table><tr>{head}</tr>{body}</table></div>'


def _image(kind: str, content: bytes, caption: str) -> str:
    source = f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
    return (
        f'<figure><div class="wide"><img alt="{escape(caption)}" src="{source}"></div>'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )
