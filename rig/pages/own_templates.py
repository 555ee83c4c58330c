"""Which files of a station's `templates` folder replace the built-in ones."""

import hashlib
from pathlib import Path

STATION_PAGE = (
    *("station/page.html", "station/screen.html", "station/station.css", "station/station.js"),
    *("station/prompt.html", "station/prompt.css", "station/prompt.js"),
    *(
        "station/desk.html",
        "station/desk.css",
        "station/desk.js",
        "station/unit.html",
        "station/contacts.html",
    ),
)
"""Parts of one program, which works only if all are of the same release. None can be replaced."""
# Release 0.1.0's `rig init` copied every template, unasked. This is how the SHA-256 of each begins.
_COPIED_BY_0_1_0 = {
    "base.html": "7efa924db0ab7ce7",
    "certificate.css": "85a19c59264fc504",
    "certificate.html": "47d0d1023372f920",
    "engineer-step.html": "e592ea81af7e7acf",
    "engineer-summary.html": "73f5f09bd1c4efe4",
    "lot.html": "cdbd134be22fed16",
    "proof.html": "0dac264ba51e97f8",
    "regression.html": "0650378cb43b7a4b",
    "report.css": "4c1c9111daee45f0",
    "station/missing.html": "b34d188d23f0388b",
    "station/pictures.html": "c65f7d86bb4c38aa",
    "station/search.html": "d50c316ba9b2c07b",
    "station/sign-in.html": "55b1a35a420dfbff",
    "statistics.html": "9f0d74bd8beb5dfe",
}


def replaces_ours(folder: str, name: str) -> bool:
    """A copy that nobody has edited does not: it would only hide what has been mended since."""
    path = Path(folder, name)
    if name in STATION_PAGE or not path.is_file():
        return False
    digest = hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
    return digest[:16] != _COPIED_BY_0_1_0.get(name)
