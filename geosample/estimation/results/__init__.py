"""From tables of field and laboratory results to a row for each site, or each site and period."""
