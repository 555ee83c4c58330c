"""What may be tested and what may leave: releases, people, holds, repairs and shipments."""
