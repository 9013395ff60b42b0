"""From weighted sites and the decisions of an assessment file to all that a report shows."""

__all__: list[str] = []
