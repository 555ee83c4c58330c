"""Data that a page carries unseen, such as the record in a certificate."""

import html
import re

from markupsafe import Markup


def embed(name: str, data: bytes) -> Markup:
    """UTF-8 data as an element that a browser neither shows nor runs."""
    return Markup(f'<template id="{name}">{html.escape(data.decode(), quote=False)}</template>')


def embedded(page: bytes, name: str) -> bytes | None:
    """What ``embed`` was given. Users' text cannot pose as the element, since its ``<`` is always escaped."""
    found = re.search(b'<template id="%s">([^<]*)</template>' % name.encode(), page)
    return html.unescape(found[1].decode()).encode() if found else None
