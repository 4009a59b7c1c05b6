"""The metadata that every map carries, in whichever format it is written."""

import json
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from airassim import __version__
from airassim.core.estimate import COMMON_LAYERS, LAYERS, Estimate
from airassim.core.sites import Sites
from airassim.core.species import Species
from airassim.core.steps import HOUR, Step
from airassim.core.zone_points import ZonePoints


@dataclass(frozen=True)
class Frame:
    """One step's estimate at the sites or cells, with its time, basis and warning."""

    time: datetime
    basis: str
    estimate: Estimate
    warning: str | None = None
    """The method's warning about this step's estimate."""


def id_column(where: Sites | ZonePoints) -> str:
    """Return the name of the column that identifies the sites or zones in a table."""
    return "zone" if isinstance(where, ZonePoints) else "station_id"


def settings_attribute(settings: Mapping[str, object] | None) -> dict[str, str]:
    """Return a method's settings as a JSON attribute, for a description's `extra`."""
    return {"settings": json.dumps(settings)} if settings else {}


def joint_warning(counts: Mapping[str, int], steps: int) -> str | None:
    """Join the warnings of a period into one text, given the number of steps that have each."""
    texts = (
        text if count >= steps else f"in {count:,} of {steps:,} steps {text}"
        for text, count in counts.items()
    )
    return "; ".join(texts) or None


def warning_attribute(warnings: Sequence[str | None]) -> dict[str, str]:
    """Return a file's `warning` attribute from its steps' warnings, or nothing without any."""
    text = joint_warning(Counter(filter(None, warnings)), len(warnings))
    return {"warning": text} if text else {}


def credits_attribute(credits: Sequence[str]) -> dict[str, str]:
    return {"acknowledgement": "; ".join(credits)} if credits else {}


@dataclass(frozen=True)
class MapDescription:
    """The metadata of a file of maps, from which its title and attributes follow."""

    species: Species
    step: Step
    method: str
    extra: dict[str, str] = field(default_factory=dict)
    """Further global attributes."""
    software: str = __version__
    """The version that made the analysis, which need not be the one that writes the file."""
    lead_hours: int = 0
    """A forecast's lead time after the analysis that it starts from, or 0 for an analysis."""
    many_leads: bool = False
    """Whether the file holds forecasts that each have their own lead time."""

    @property
    def product(self) -> str:
        return "forecast" if self.lead_hours or self.many_leads else "analysis"

    def issued(self, time: datetime) -> datetime:
        """Return the step of the analysis from which the forecast for `time` starts."""
        return time - self.lead_hours * HOUR

    def describe_layer(self, layer: str) -> str:
        """Return what a layer holds, in words."""
        return LAYERS[layer].format(self.product)

    @property
    def title(self) -> str:
        where = f", {self.extra['domain']}" if "domain" in self.extra else ""
        lead = f"{self.lead_hours} h " if self.lead_hours else ""
        ahead = f", {lead}forecast" if self.product == "forecast" else ""
        return f"{self.species.name}, {self.step.name.lower()} mean{where}{ahead}"

    def attributes(self) -> dict[str, str]:
        made = "forecast" if self.product == "forecast" else "analysed"
        return {
            "Conventions": "CF-1.8",
            "title": self.title,
            "source": f"airassim {self.software}",
            "history": f"{made} by airassim {self.software} with method {self.method}",
            "species": self.species.name,
            "step": self.step.value,
            "method": self.method,
            "product": self.product,
            **({"lead_hours": str(self.lead_hours)} if self.lead_hours else {}),
            **self.extra,
        }

    def layer_attributes(self, layer: str, among: Collection[str] = LAYERS) -> dict[str, Any]:
        """Return a layer's CF attributes. `among` names all the layers that the file has."""
        species = self.species
        attributes = {
            "long_name": f"{species.long_name}: {self.describe_layer(layer)}",
            "units": species.cf_unit if layer in COMMON_LAYERS else "1",
        }
        if layer == "value":
            attributes["standard_name"] = species.standard_name
            attributes["cell_methods"] = "time: mean"
            errors = [name for name in ("sd", "lower", "upper") if name in among]
            attributes["ancillary_variables"] = " ".join([*errors, "basis"])
        elif layer == "sd":
            attributes["standard_name"] = f"{species.standard_name} standard_error"
        return attributes
