"""The brackets that people put around a unit, in ordinary and in full width."""

import re

OPENING, CLOSING = "([\uff08\uff3b", ")]\uff09\uff3d"
OPEN, CLOSE = re.escape(OPENING), re.escape(CLOSING)  # For use within a pattern's [].
