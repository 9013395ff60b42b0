"""The variance of a sum of weighted residuals, under each design.

by_design.py chooses among the estimators, whose common form is in base.py:

=========================  ==================  ===========================================
Name                       Module              For
=========================  ==================  ===========================================
irs                        one_stage.py        a random sample, and where a local one fails
local-corrected            local.py            a spatially balanced sample
                           spread.py           the same, by another method than GRTS
local, irs, yates-grundy   published.py        results that match published ones
hexagon                    hexagon.py          a random point in each hexagon
two-stage                  two_stage.py        primary units or transects
two-stage, local           local_stages.py     primary units that are spatially balanced
horvitz-thompson           adaptive.py         adaptive cluster sampling
irs, with a first phase    double_sampling.py  the second phase of a double sample
=========================  ==================  ===========================================
"""
