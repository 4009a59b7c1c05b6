"""A fitted curve with the empirical points behind it, in the form in which users get it."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

NO_CURVES = (
    "method {method} has fitted no curve; kriging and the flemming methods do, "
    "from about 15 background stations on"
)


class CurvePoint(BaseModel):
    distance_km: float
    value: float


class EmpiricalPoint(CurvePoint):
    pairs: int


class FittedCurve(BaseModel):
    label: str = Field(description="Which pairs of stations it is for.")
    quantity: Literal["covariance", "semivariance"]
    unit: str
    points: list[EmpiricalPoint] = Field(description="One for each class of distance.")
    curve: list[CurvePoint] = Field(description="From distance zero on.")
    variance: float | None = Field(
        description="Of the increments. What a covariance lacks of it at zero is observation error."
    )


class Curves(BaseModel):
    """Those of one analysis."""

    species: str
    time: datetime
    method: str
    fallback: str | None = Field(description="What stood in for the method, and why.")
    curves: list[FittedCurve]
