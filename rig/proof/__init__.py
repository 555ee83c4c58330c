"""Shows which defects a plan catches, by running it on virtual defects, good units and station faults."""

from rig.proof.campaign import prove
from rig.proof.page import matrix_page
from rig.proof.results import Proof

__all__ = ["Proof", "matrix_page", "prove"]
