"""Settings for the job that the inspector signs."""

from acquire.config.fields import (
    Label,
    Positive,
    Section,
)


class InspectionConfig(Section):
    part: Label = ""
    """The name or number of the part."""
    operator: Label = ""
    thickness_mm: Positive | None = None
    """If given, the report also states the wave speed in m/s."""
    probe_diameter_mm: Positive | None = 22.0
