"""The marks of a plan. Every pytest on the machine loads this file, so it imports nothing."""

TIME_LIMIT_S = 60.0
MARKS = (
    "measures(*names): take these measurements (globs); the test runs only if the run wants one of them",
    "needs(*names): do not run if one of these measurements failed, or could not be taken",
    "cards(kind): the test card to have on the stage: s50, s70 or ultralight",
    "last: run after every other test",
    "unpowered: the reader fixture does not power the unit",
    f"time_limit(seconds): real time that the test may take; {TIME_LIMIT_S:g} by default",
)
