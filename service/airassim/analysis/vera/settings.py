"""The settings of the mesh of method `vera`."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from airassim.core.mesh import MAX_HALVINGS


class MeshSettings(BaseModel):
    """The settings that determine the mesh, and so form part of its cache key."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    mesh: Literal["delaunay", "grid"] = "delaunay"
    """The kind of mesh."""
    spacing_km: Annotated[float, Field(ge=0.001, le=10_000)] | None = None
    """The distance between nodes; by default it follows from the area and the stations."""
    refinement: Annotated[int, Field(ge=0, le=MAX_HALVINGS)] | None = None
    """How often the spacing is halved near stations; by default more often where they are close."""
    operator: Literal["improved", "barycentric"] = "improved"
    """How the mesh is interpolated to a station."""

    @field_validator("refinement")
    @classmethod
    def _refuse_refined_grid(cls, refinement: int | None, given: ValidationInfo) -> int | None:
        if refinement and given.data.get("mesh") == "grid":
            raise ValueError("a regular grid cannot be refined; give a smaller spacing_km")
        return refinement
