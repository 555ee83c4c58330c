"""``rig attachments``: write out the files that tests attached to their runs."""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _selection as only
from rig.cli._groups import with_groups
from rig.errors import InputError
from rig.files import failing_as, make_folder, write_atomically
from rig.text import show

app = typer.Typer()


@app.command()
@with_groups
def attachments(
    *,
    output: Annotated[Path, typer.Option(help="The folder. Each run gets one of its own in it.")],
    serial: only.Serial = None,
    runs: only.Runs,
    source: only.Source,
) -> None:
    """Write out the files that tests attached, each checked against the hash in its record."""
    source.refuse_as_output(output)
    written = 0
    with source.open() as archive:
        for record in archive.records(runs.selection(serial=serial, mixed=True)):
            for attachment in record.attachments:
                # Only the last part of each name counts, whoever wrote the record.
                path = output / Path(record.certificate).stem / Path(attachment.name).name
                data = archive.attachment(record, attachment)
                with failing_as(InputError, f"{path} cannot be written", "Check --output."):
                    make_folder(path.parent)
                    write_atomically(path, data)
                show([str(path)])
                written += 1
    if not written:
        print("No stored run that matches has an attachment.")
