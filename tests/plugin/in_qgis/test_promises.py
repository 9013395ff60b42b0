"""What saved models and scripts name, which every release must keep.

``parameters.txt`` may only gain lines and words. With ``-s``, the test prints them all.
"""

from pathlib import Path

from qgis.core import QgsApplication

PINNED = Path(__file__).with_name("parameters.txt")


def offered():
    """Return the parameters and outputs of each algorithm, and the words of each choice."""
    found = {}
    for algorithm in QgsApplication.processingRegistry().providerById("geosample").algorithms():
        parameters = algorithm.parameterDefinitions()
        found[algorithm.id()] = {e.name() for e in [*parameters, *algorithm.outputDefinitions()]}
        for each in parameters:
            words = each.metadata().get("geosample", {}).get("choices")
            if each.type() == "enum":
                assert (each.usesStaticStrings(), each.allowMultiple()) == (True, False)
                words = each.options()
            if words:
                found[f"{algorithm.id()}/{each.name()}"] = set(words)
    return found


def test_no_algorithm_parameter_or_choice_is_lost():
    found = offered()
    lines = "\n".join(" ".join([name, *sorted(found[name])]) for name in sorted(found))
    print(lines)
    for name, *pinned in map(str.split, PINNED.read_text(encoding="utf-8").splitlines()):
        assert set(pinned) <= found[name], name
