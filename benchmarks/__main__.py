"""All benchmarks, or those named: python -m benchmarks [NAME ...], with names from NAMES below."""

import subprocess
import sys

NAMES = (
    "overhead",
    "cycle",
    "slots",
    "arm",
    "footprint",
    "scale",
    "shipping",
    "kinds",
    "generated",
    "mutants",
)

failed = []
for name in sys.argv[1:] or NAMES:
    print(f"\n== {name}", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode:
        failed.append(name)
sys.exit(f"\nFailed: {', '.join(failed)}" if failed else 0)
