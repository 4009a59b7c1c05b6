"""The priors of the geography. `tools/geography_prior.py` writes this file.

They were learnt from the EEA's annual means of 2019 at Europe's background stations, and
ozone's rise at night from the hours of 1 March 2024. PM2.5 has PM10's pattern. NO and CO have
NO2's, made stronger and weaker by judgement. The temperature has the standard lapse rate.
"""

from airassim.analysis.geography.pattern import PatternPrior

URBANITY_SLOPES = (0.899, 1.37, -0.949)
"""The ordered logit's slopes on the logarithms of the people within 0.6, 2 and 6 km."""
URBANITY_THRESHOLDS = (6.81, 7.24, 9.97)
"""The logit's thresholds between rural, near a city, suburban and urban."""
TERM_CENTRES = {
    "people within 0.6 km": 6.73,
    "people within 2 km": 6.41,
    "people within 6 km": 5.86,
    "people within 20 km": 5.29,
    "altitude": 0.233,
    "height within 5 km": -0.532,
    "height within 20 km": -0.58,
    "ruggedness": 3.58,
    "built-up land": 0.264,
    "forest": 0.143,
    "water": 0.0543,
}
"""Each term's mean among the stations."""
_NO2 = PatternPrior(
    {
        "people within 0.6 km": 0.0452,
        "people within 2 km": 0.0244,
        "people within 6 km": 0.0242,
        "people within 20 km": 0.0394,
        "altitude": -0.0269,
        "height within 5 km": -0.0533,
        "height within 20 km": -0.0495,
        "ruggedness": -0.0591,
        "built-up land": 0.0388,
        "forest": -0.0359,
        "water": -0.0445,
    },
    0.225,
)
_O3 = PatternPrior(
    {
        "people within 0.6 km": -0.658,
        "people within 2 km": -0.0261,
        "people within 6 km": -0.183,
        "people within 20 km": -0.935,
        "altitude": 7.34,
        "height within 5 km": 4.25,
        "height within 20 km": 1.76,
        "ruggedness": 4.67,
        "built-up land": -1.34,
        "forest": -3.42,
        "water": 13.3,
    },
    7.97,
    (0.344, 0.0464),
)
_PM10 = PatternPrior(
    {
        "people within 0.6 km": 0.0149,
        "people within 2 km": 0.00134,
        "people within 6 km": 0.00533,
        "people within 20 km": 0.00638,
        "altitude": -0.115,
        "height within 5 km": -0.0311,
        "height within 20 km": -0.0112,
        "ruggedness": -0.0475,
        "built-up land": -0.0217,
        "forest": -0.0427,
        "water": -0.0416,
    },
    0.077,
)
_SO2 = PatternPrior(
    {
        "people within 0.6 km": 0.0213,
        "people within 2 km": 0.00676,
        "people within 6 km": 0.00361,
        "people within 20 km": 0.0231,
        "altitude": 0.0686,
        "height within 5 km": -0.00796,
        "height within 20 km": -0.0261,
        "ruggedness": 0.0174,
        "built-up land": -0.0884,
        "forest": -0.0299,
        "water": -0.0742,
    },
    0.0729,
)
PATTERNS = {
    "NO2": _NO2,
    "O3": _O3,
    "PM10": _PM10,
    "SO2": _SO2,
    "PM2.5": _PM10,
    "NO": _NO2.scaled(1.3),
    "CO": _NO2.scaled(0.3),
    "T2M": PatternPrior({"altitude": -6.5}, 2.0),
}
