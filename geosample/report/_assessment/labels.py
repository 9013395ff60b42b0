"""An indicator's label as it stands within a sentence."""

from __future__ import annotations

from geosample.assessment.indicator import Indicator

#: The common words with which labels start. Any other may be a name, such as Secchi or Shannon.
_COMMON = """
    acid acidification acidity algae algal alkalinity ammonia aquatic arsenic bacteria bank benthic
    biological bottom canopy chloride chlorophyll conductivity copper depth dissolved enterococci
    excess fecal fine fish habitat in-stream instream invasive lake lakeshore lead
    macroinvertebrate macroinvertebrates mercury microcystin native nitrate nitrogen nutrient
    nutrients organic oxygen phosphorus physical plant riparian salinity sediment shallow shoreline
    soil species specific stream streambed sulfate surface suspended temperature total trophic
    turbidity vegetation water zinc zooplankton
"""
_COMMON_WORDS = frozenset(_COMMON.split())


def inline(indicator: Indicator) -> str:
    """Lower a label's first letter, if it is a common word's and no other word is capitalized.

    A key that serves as a label stays as it is, since it names a column.

    >>> labels = ["Total phosphorus", "Total N", "pH", "E. coli", "Secchi depth", "Fish Creek IBI"]
    >>> [inline(Indicator(key="x", label=label)) for label in labels]
    ['total phosphorus', 'total N', 'pH', 'E. coli', 'Secchi depth', 'Fish Creek IBI']
    """
    label = indicator.label
    first, *rest = label.split() or [""]
    is_common = first == first.capitalize() and first.lower() in _COMMON_WORDS
    has_name = any(word[0].isupper() and word[1:].islower() for word in rest)
    if label == indicator.key or has_name or not is_common:
        return label
    return label[0].lower() + label[1:]
