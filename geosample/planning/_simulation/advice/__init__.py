"""Which method of drawing to use on a frame, and how many sites it saves."""
