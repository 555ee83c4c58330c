"""What a PASS is worth: the real plans against known defects, good units and station faults."""

from rig.proof.campaign import prove
from rig.proof.page import matrix_page
from rig.proof.results import Proof

__all__ = ["Proof", "matrix_page", "prove"]
