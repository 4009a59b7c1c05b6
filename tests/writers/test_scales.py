from typing import get_args

import numpy as np
import pytest
from PIL import ImageColor

from airassim.core.estimate import LAYERS
from airassim.core.species import SPECIES
from airassim.writers.figures.scales import ColouredLayer, layer_scale

# On linear RGB, from Machado, Oliveira and Fernandes (2009), at full severity.
EYES = {
    "usual": np.eye(3),
    "protanopia": [[0.1523, 1.0526, -0.2049], [0.1145, 0.7863, 0.0992], [-0.0039, -0.0481, 1.0520]],
    "deuteranopia": [
        [0.3673, 0.8606, -0.2280],
        [0.2801, 0.6725, 0.0474],
        [-0.0118, 0.0429, 0.9689],
    ],
    "tritanopia": [[1.2555, -0.0767, -0.1788], [-0.0784, 0.9308, 0.1476], [0.0047, 0.6914, 0.3039]],
}
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def cielab(colours, eye):
    rgb = np.array([ImageColor.getrgb(colour) for colour in colours]) / 255
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    xyz = (linear @ np.transpose(eye)).clip(0, 1) @ TO_XYZ.T / TO_XYZ.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116).T
    return np.stack([116 * y - 16, 500 * (x - y), 200 * (y - z)], axis=1)


@pytest.mark.parametrize("eye", EYES)
def test_any_two_classes_look_different_to_every_kind_of_eye(eye):
    for species in SPECIES.values():
        for layer in get_args(ColouredLayer):
            seen = cielab(layer_scale(species, layer).colours, EYES[eye])
            apart = np.linalg.norm(seen[:, None] - seen, axis=2)[np.triu_indices(len(seen), 1)]
            assert apart.min() >= 8, (species.name, layer)
            assert layer == "increment" or (np.diff(seen[:, 0]) < 0).all()


def test_a_value_on_a_break_has_not_exceeded_it():
    scale = layer_scale(SPECIES["NO2"], "value", [0.1, 40])
    assert scale.classes(np.float32([-1, 0.1, 0.11, 40, 40.001])).tolist() == [0, 0, 1, 1, 2]


@pytest.mark.parametrize(
    ("breaks", "signs"), [([1, 2, 5], [0, 1, 1, 1]), ([-9, -3, 0], [-1, -1, -1, 1]), ([0], [-1, 1])]
)
def test_an_increase_is_red_and_a_decrease_blue_whatever_the_breaks(breaks, signs):
    colours = map(ImageColor.getrgb, layer_scale(SPECIES["NO2"], "increment", breaks).colours)
    assert [np.sign(red - blue) for red, _, blue in colours] == signs


@pytest.mark.parametrize("product", ["analysis", "forecast"])
def test_the_value_is_first_in_the_alphabet_where_qgis_opens_a_mesh(product):
    assert min(LAYERS, key=lambda layer: LAYERS[layer].format(product)) == "value"
