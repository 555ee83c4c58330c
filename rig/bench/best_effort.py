"""On the way to the safe state, one step that fails must not keep the others from being taken."""

from collections.abc import Callable


def each_of(*steps: Callable[[], object]) -> None:
    """Take every step, whichever of them fail; then raise the first failure."""
    failure: Exception | None = None
    for step in steps:
        try:
            step()
        except Exception as error:
            failure = failure or error
    if failure is not None:
        raise failure
