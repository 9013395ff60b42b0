"""Each of geosample's commands as a Processing algorithm, and as a task for the survey panel."""
