"""Makes, hands on, installs and brings back releases. What a run needs of them is in `rig.runner.release`."""
