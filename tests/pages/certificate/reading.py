"""A report as its reader meets it."""

import shutil
import subprocess
from html.parser import HTMLParser

from rig.store.keys import StationKey
from rig.store.sealing import render_certificate
from tests.record.samples import SETTINGS
from tests.support import need

KEY = StationKey.generate()


def certificate(record, key=KEY, **settings):
    body = record.model_dump_json().encode()
    return render_certificate(record, body, key, SETTINGS.model_copy(update=settings))


class Page(HTMLParser):
    """`text` is what shows, with single spaces; `rows` the text of each table row."""

    def __init__(self, page):
        super().__init__()
        self.tags, self.attributes, self._parts, self._hidden = set(), [], [], None
        self.feed(page.decode())
        whole = "".join(self._parts)
        self.text = " ".join(whole.replace("\0", " ").split())
        self.rows = [" ".join(row.split()) for row in whole.split("\0")[1:]]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes
        self._parts.append("\0" if tag in ("tr", "h2", "p") else " ")
        if tag in ("style", "template", "title"):
            self._hidden = tag

    def handle_endtag(self, tag):
        if tag == self._hidden:
            self._hidden = None

    def handle_data(self, data):
        if not self._hidden:
            self._parts.append(data)


def printed_pages(page, folder):
    """The text of each sheet as Chromium prints it, less its spaces, which pdftotext guesses by the font."""
    chromium = need(shutil.which("chromium"), "Chromium")
    need(shutil.which("pdftotext"), "pdftotext")
    source, pdf = folder / "page.html", folder / "page.pdf"
    source.write_bytes(page)
    options = ["--headless", "--no-sandbox", "--disable-background-networking", "--no-pdf-header-footer"]
    options += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={folder / 'profile'}"]
    subprocess.run(
        [chromium, *options, f"--print-to-pdf={pdf}", source.as_uri()], capture_output=True, timeout=180
    )
    text = subprocess.run(["pdftotext", "-raw", pdf, "-"], capture_output=True, text=True, check=True).stdout
    return ["".join(sheet.split()) for sheet in text.split("\f")[:-1]]
