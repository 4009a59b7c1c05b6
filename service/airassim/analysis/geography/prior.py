"""The priors of the geography. `tools/geography_prior.py` writes this file.

They were learnt from the EEA's annual means of 2019 at Europe's background stations, and
ozone's rise at night from the hours of 1 March 2024. PM2.5 has PM10's pattern. NO and CO have that of NO2,
made stronger and weaker by judgement. The temperature has the standard lapse rate.
"""

from airassim.analysis.geography.pattern import PatternPrior

URBANITY_SLOPES = (0.932, 1.32, -0.963)
"""The ordered logit's slopes on the logarithms of the people within 0.6, 2 and 6 km."""
URBANITY_THRESHOLDS = (6.68, 7.11, 9.85)
"""The logit's thresholds between rural, near a city, suburban and urban."""
TERM_CENTRES = {
    "people within 0.6 km": 6.76,
    "people within 2 km": 6.44,
    "people within 6 km": 5.88,
    "people within 20 km": 5.31,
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
        "people within 0.6 km": 0.0472,
        "people within 2 km": 0.0232,
        "people within 6 km": 0.0224,
        "people within 20 km": 0.0388,
        "altitude": -0.0276,
        "height within 5 km": -0.0522,
        "height within 20 km": -0.0496,
        "ruggedness": -0.0587,
        "built-up land": 0.0328,
        "forest": -0.0352,
        "water": -0.0433,
    },
    0.224,
)
_O3 = PatternPrior(
    {
        "people within 0.6 km": -0.667,
        "people within 2 km": -0.025,
        "people within 6 km": -0.158,
        "people within 20 km": -0.933,
        "altitude": 7.35,
        "height within 5 km": 4.25,
        "height within 20 km": 1.76,
        "ruggedness": 4.67,
        "built-up land": -1.28,
        "forest": -3.42,
        "water": 13.2,
    },
    7.97,
    (0.344, 0.0464),
)
_PM10 = PatternPrior(
    {
        "people within 0.6 km": 0.0154,
        "people within 2 km": 0.00115,
        "people within 6 km": 0.00473,
        "people within 20 km": 0.00615,
        "altitude": -0.116,
        "height within 5 km": -0.0308,
        "height within 20 km": -0.0112,
        "ruggedness": -0.0473,
        "built-up land": -0.0226,
        "forest": -0.0426,
        "water": -0.0415,
    },
    0.077,
)
_SO2 = PatternPrior(
    {
        "people within 0.6 km": 0.0216,
        "people within 2 km": 0.0069,
        "people within 6 km": 0.00267,
        "people within 20 km": 0.022,
        "altitude": 0.0672,
        "height within 5 km": -0.00772,
        "height within 20 km": -0.026,
        "ruggedness": 0.0174,
        "built-up land": -0.0896,
        "forest": -0.03,
        "water": -0.0748,
    },
    0.0724,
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
