"""Make a sample of a table of sites that another program drew."""
