"""What every map says about itself, in whichever format it is written."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from airassim import __version__
from airassim.core.estimate import LAYERS, Estimate
from airassim.core.species import Species
from airassim.core.steps import Step


@dataclass(frozen=True)
class Frame:
    """One step's estimate at the sites or cells, and what it rests on."""

    time: datetime
    basis: str
    estimate: Estimate


@dataclass(frozen=True)
class Description:
    species: Species
    step: Step
    method: str
    extra: dict[str, str] = field(default_factory=dict)
    software: str = __version__
    """The version that made the analysis, which need not be the one that writes the file."""

    @property
    def title(self) -> str:
        where = f", {self.extra['domain']}" if "domain" in self.extra else ""
        return f"{self.species.name}, {self.step.name.lower()} mean{where}"

    def attributes(self) -> dict[str, str]:
        return {
            "Conventions": "CF-1.8",
            "title": self.title,
            "source": f"airassim {self.software}",
            "history": f"analysed by airassim {self.software} with method {self.method}",
            "species": self.species.name,
            "step": self.step.value,
            "method": self.method,
            **self.extra,
        }

    def layer_attributes(self, layer: str) -> dict[str, Any]:
        species = self.species
        attributes = {
            "long_name": f"{species.long_name}: {LAYERS[layer]}",
            "units": species.cf_unit,
        }
        if layer == "value":
            attributes["standard_name"] = species.standard_name
            attributes["cell_methods"] = "time: mean"
            attributes["ancillary_variables"] = "sd lower upper basis"
        elif layer == "sd":
            attributes["standard_name"] = f"{species.standard_name} standard_error"
        return attributes
