"""Fitted covariance curves and variograms with their empirical points, as users receive them."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

NO_CURVES = (
    "method {method} has fitted no curve; kriging and the flemming methods do, "
    "from about 15 background stations on"
)


class CurvePoint(BaseModel):
    """The value of a curve at one distance."""

    distance_km: float
    value: float


class EmpiricalPoint(CurvePoint):
    """The empirical value of one distance class, and its number of station pairs."""

    pairs: int


class FittedCurve(BaseModel):
    """A covariance curve or variogram, with the empirical points that it was fitted to."""

    label: str = Field(description="The pairs of stations that the curve describes.")
    quantity: Literal["covariance", "semivariance"]
    unit: str
    points: list[EmpiricalPoint] = Field(description="One point for each distance class.")
    curve: list[CurvePoint] = Field(description="The fitted curve, from distance zero on.")
    variance: float | None = Field(
        description="The variance of the increments. Its excess over the covariance at distance "
        "zero is the observation error."
    )


class Curves(BaseModel):
    """The curves that were fitted for one analysis."""

    species: str
    time: datetime
    method: str
    fallback: str | None = Field(description="What replaced the method, if anything, and why.")
    curves: list[FittedCurve]
