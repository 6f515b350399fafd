"""Settings for the job that the inspector signs."""

from acquire.config.fields import Label, NonNegative, Positive, Section


class InspectionConfig(Section):
    part: Label = ""
    """The name or number of the part."""
    operator: Label = ""
    procedure: Label = ""
    """The written procedure that the inspection follows, with its revision."""
    probe_serial: Label = ""
    couplant: Label = ""
    reference_block: Label = ""
    surface_condition: Label = ""
    thickness_mm: Positive | None = None
    """If given, the report also states the wave speed in m/s."""
    probe_diameter_mm: Positive | None = 22.0


class AcceptanceConfig(Section):
    max_area_mm2: NonNegative | None = None
    """The largest area that one indication may have."""
    max_length_mm: NonNegative | None = None
    """The greatest length that one indication may have."""
    min_spacing_mm: Positive | None = None
    """The least distance between the outlines of two indications."""
    min_edge_distance_mm: Positive | None = None
    """The least distance from an indication's outline to the edge of the part."""
    min_thickness_mm: Positive | None = None
    """The least thickness of the wall. It needs `backwall calibrate`."""

    @property
    def limits(self) -> dict[str, float]:
        """Those that are set, by name."""
        return self.model_dump(exclude_none=True)


TEXT_KEYS = tuple(
    f"inspection.{name}"
    for name, field in InspectionConfig.model_fields.items()
    if field.annotation is str
)
