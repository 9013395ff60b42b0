"""The survey panel, which leads from a frame to an assessment."""
