"""Single layers of stored and derived maps, with their colour scales, drawn as web tiles."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Self

from airassim.config import DomainConfig
from airassim.core.arrays import Floats
from airassim.core.errors import NotFoundError
from airassim.core.estimate import LAYERS
from airassim.core.grid import Window
from airassim.core.species import SPECIES
from airassim.products.maps import StoredMap
from airassim.writers.figures.scales import ColouredLayer, Scale, layer_scale
from airassim.writers.maps.derived import DerivedLayer, DerivedMap
from airassim.writers.maps.web_tile import WebTile

_MEANINGS = LAYERS | {"increment": "{} minus the model background"}


@dataclass(frozen=True)
class StyledLayer:
    """One layer of a map, with the colour scale in which it is drawn."""

    map: DerivedMap
    layer: str
    scale: Scale
    _scale_for: Callable[[Sequence[float]], Scale]

    def with_breaks(self, breaks: Sequence[float]) -> Self:
        """Return the same layer with other class breaks along the same colours."""
        return replace(self, scale=self._scale_for(breaks))

    def render_tile(self, tile: WebTile) -> bytes:
        """Draw a tile as a PNG, reading only the cells that it covers."""
        meaning = self.map.layers[self.layer].long_name
        return tile.png(
            self.map.grid, lambda window: self.map.cells(window)[self.layer], self.scale, meaning
        )


def default_scale(domain: DomainConfig, species: str, layer: ColouredLayer) -> Scale:
    """Return a layer's colour scale. The domain's breaks do not apply to errors or increments."""
    breaks = None if layer in ("sd", "increment") else domain.breaks.get(species)
    return _cached_scale(species, layer, tuple(breaks or ()))


@cache
def _cached_scale(species: str, layer: ColouredLayer, breaks: tuple[float, ...]) -> Scale:
    return layer_scale(SPECIES[species], layer, breaks)


def style_stored_layer(stored: StoredMap, layer: ColouredLayer) -> StyledLayer:
    """Choose a layer of an analysis or a forecast, without reading any cell yet."""
    entry, species = stored.entry, SPECIES[stored.entry.species]
    if layer in ("background", "increment") and not stored.has_background:
        raise NotFoundError(f"this {stored.product.name} was made without a background")
    scale = default_scale(stored.service.config.domain(entry.domain), entry.species, layer)

    def read(window: Window) -> dict[str, Floats]:
        estimate = stored.read(window)
        return estimate.layers() | {"increment": estimate.value - estimate.background}

    meaning = f"{species.long_name}: {_MEANINGS[layer].format(stored.product.name)}"
    rescale = partial(layer_scale, species, layer)
    layers = {str(layer): DerivedLayer(meaning, species.unit, scale)}
    return StyledLayer(stored.derive(layers, read), layer, scale, rescale)


def style_derived_layer(derived: DerivedMap, layer: str) -> StyledLayer:
    """Choose a layer of a derived map, without reading any cell yet."""
    if layer not in derived.layers:
        raise NotFoundError(f"there is no layer {layer!r}, only {', '.join(derived.layers)}")
    scale = derived.layers[layer].scale
    return StyledLayer(derived, layer, scale, scale.with_breaks)
