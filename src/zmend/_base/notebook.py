"""How things show themselves in a notebook."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape


def card(title: str, lines: Iterable[str], picture: str, caption: str) -> str:
    """HTML with all text escaped. `picture` is a data address, or empty."""
    text = "".join(f"<p>{escape(line)}</p>" for line in lines)
    image = f'<img src="{picture}" alt="{escape(caption)}" style="max-width:100%;background:#fff">'
    return f"<div><p><b>{escape(title)}</b></p>{text}{image if picture else ''}</div>"
