"""A QR code as inline SVG."""

import re

from markupsafe import Markup, escape

_QUIET_MODULES = 4
_DARK_RUN = re.compile(b"\x01+")


def qr_code(content: str, title: str) -> Markup:
    import segno

    # Any mask is valid, and choosing the best of the eight would take most of a certificate's time.
    rows = segno.make_qr(content, error="L", mask=2, encoding="utf-8").matrix
    side = len(rows) + 2 * _QUIET_MODULES
    strokes = "".join(
        f"M{run.start()} {y}.5h{len(run[0])}" for y, row in enumerate(rows) for run in _DARK_RUN.finditer(row)
    )
    corner = f'x="-{_QUIET_MODULES}" y="-{_QUIET_MODULES}"'
    return Markup(
        f'<svg class="qr" viewBox="-{_QUIET_MODULES} -{_QUIET_MODULES} {side} {side}" role="img" '
        f'aria-label="{escape(title)}" shape-rendering="crispEdges">'
        f'<rect {corner} width="{side}" height="{side}" fill="#fff"/>'
        f'<path d="{strokes}" stroke="#000"/></svg>'
    )
