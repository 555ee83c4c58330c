"""From a box of parts to a first certificate: the station folder, the doctor, the test card and the probe."""
