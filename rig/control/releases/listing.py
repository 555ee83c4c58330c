"""The releases that a store or the central database knows, and the one that each station runs."""

from collections.abc import Iterator

from rig.runner.release import Installed, Release
from rig.store import Archive


def listing(archive: Archive, model: str = "", part_number: str = "") -> Iterator[str]:
    def chosen(release: Release) -> bool:
        return model in ("", release.model) and part_number in ("", release.part_number)

    releases = list(filter(chosen, Release.shared(archive)))
    installed = [each for each in Installed.shared(archive) if chosen(each.release)]
    # One that was installed from a file may never have been uploaded by its own station.
    by_name = {each.name: each for each in [*(each.release for each in installed), *releases]}
    if not by_name:
        yield "Nothing has been released."
    steps: list[Release | Installed] = [*releases, *installed]
    for subject in sorted({each.subject for each in by_name.values()}):
        own = sorted((each for each in by_name.values() if each.subject == subject), key=rank)
        yield f"Releases of {subject}:"
        for release in own:
            yield f"  {release.name}  {_when(release)}  by {release.by}; {_proof(release)}"
            yield from (f"      {change}" for change in release.changes)
        yield "In force:"
        # Each store's own chain says which came last there, whatever its clock did.
        in_order = sorted((s for s in steps if _release(s).subject == subject), key=lambda step: step.order)
        for step in sorted({step.signer: step for step in in_order}.values(), key=lambda step: step.station):
            name = _release(step).name
            behind = "" if name == own[-1].name else "; not the newest"
            yield f"  {step.station} (key {step.signer[:8]}): {name} since {_when(step)}{behind}"


def rank(release: Release) -> tuple[int, float]:
    """Oldest first. Two stations that could not ask each other may have given the same number."""
    return release.number, release.at.timestamp()


def _release(step: Release | Installed) -> Release:
    return step.release if isinstance(step, Installed) else step


def _when(step: Release | Installed) -> str:
    return f"{step.at.astimezone():%Y-%m-%d %H:%M}"


def _proof(release: Release) -> str:
    found = release.coverage
    return f"{found.caught} of {found.defects} simulated defects caught" if found else "no proof"
