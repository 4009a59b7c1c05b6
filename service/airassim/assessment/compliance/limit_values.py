"""The limit and target values, in µg/m³. The configuration can add further limits.

None of the figures was checked against the Official Journal, and each limit's source says so.
"""

from collections.abc import Mapping, Sequence

from airassim.assessment.statistics.definition import Statistic
from airassim.core.limit_value import Limit
from airassim.core.species import SPECIES
from airassim.core.steps import Step

_SETS = {
    "2008": {
        "source": "Directive 2008/50/EC, as Annex I of Directive (EU) 2024/2881 keeps it until 2030"
        " (second-hand)",
        "capture": 0.9,
    },
    "2030": {
        "source": "Directive (EU) 2024/2881, Annex I, from 1 January 2030 (second-hand)",
        "capture": 0.85,
    },
}
_TARGET, _OBJECTIVE = {"kind": "target value"}, {"kind": "long-term objective"}
_HEALTH, _VEGETATION = _TARGET | {"years": 3}, _TARGET | {"years": 5, "least_years": 3}

# fmt: off
_ROWS: tuple[tuple[str, str, str, float, int, Mapping[str, object]], ...] = (
    # set     species   of        level   allowed
    ("2008", "NO2",   "mean",       40,  0, {}),
    ("2008", "NO2",   "hourly",    200, 18, {}),
    ("2008", "PM10",  "mean",       40,  0, {}),
    ("2008", "PM10",  "daily",      50, 35, {}),
    ("2008", "PM2.5", "mean",       25,  0, {}),
    ("2008", "SO2",   "daily",     125,  3, {}),
    ("2008", "SO2",   "hourly",    350, 24, {}),
    ("2008", "CO",    "mda8",   10_000,  0, {}),
    ("2008", "O3",    "mda8",      120, 25, _HEALTH),
    ("2008", "O3",    "aot40",  18_000,  0, _VEGETATION),
    ("2008", "O3",    "mda8",      120,  0, _OBJECTIVE),
    ("2008", "O3",    "aot40",   6_000,  0, _OBJECTIVE),
    ("2030", "NO2",   "mean",       20,  0, {}),
    ("2030", "NO2",   "daily",      50, 18, {}),
    ("2030", "NO2",   "hourly",    200,  3, {}),
    ("2030", "PM10",  "mean",       20,  0, {}),
    ("2030", "PM10",  "daily",      45, 18, {}),
    ("2030", "PM2.5", "mean",       10,  0, {}),
    ("2030", "PM2.5", "daily",      25, 18, {}),
    ("2030", "SO2",   "mean",       20,  0, {}),
    ("2030", "SO2",   "daily",      50, 18, {}),
    ("2030", "SO2",   "hourly",    350,  3, {}),
    ("2030", "CO",    "daily",   4_000, 18, {}),
    ("2030", "CO",    "mda8",   10_000,  0, {}),
    ("2030", "O3",    "mda8",      120, 18, _HEALTH),
    ("2030", "O3",    "aot40",  18_000,  0, _VEGETATION),
    ("2030", "O3",    "mda8",      100,  3, _OBJECTIVE),
    ("2030", "O3",    "aot40",   6_000,  0, _OBJECTIVE),
)
# fmt: on
_DUE_LATER = {"source": "Directive (EU) 2024/2881, Annex I, due by 2050 (second-hand)"}

_BUILT_IN = [
    Limit.model_validate(
        {"set": name, "species": species, "of": of, "level": level, "allowed": allowed}
        | _SETS[name]
        | dict(more)
        | (_DUE_LATER if (name, more) == ("2030", _OBJECTIVE) else {})
    )
    for name, species, of, level, allowed, more in _ROWS
]


def all_limits(configured: Sequence[Limit]) -> list[Limit]:
    """Return the built-in limits, followed by those of the configuration."""
    return [*_BUILT_IN, *configured]


def reported_statistic(limit: Limit, step: Step) -> Statistic:
    """Return the statistic that the directive asks for: a mean, a sum or a count of exceedances."""
    name = f"{limit.of}-above-{limit.level:f}".rstrip("0").rstrip(".") if limit.counts else limit.of
    return Statistic.parse(name, SPECIES[limit.species], step)


def deciding_statistic(limit: Limit, step: Step, years: int) -> Statistic:
    """Return the statistic that is above the limit's level exactly when the limit is exceeded.

    If k exceedances are allowed, that is the (k + 1)th highest value.
    """
    name = f"{limit.of}-rank-{limit.allowed * years + 1}" if limit.counts else limit.of
    return Statistic.parse(name, SPECIES[limit.species], step)


def describe_limit(limit: Limit) -> str:
    """Describe a limit in words, such as "annual mean of at most 40 µg/m³"."""
    statistic = reported_statistic(limit, Step.HOURLY)
    over = f", averaged over {limit.years} years" if limit.years > 1 else ""
    if limit.counts:
        most = f"at most {limit.allowed}" if limit.allowed else "no"
        words = statistic.describe()
        return f"{most} {words.replace('s ', ' ', 1) if limit.allowed == 1 else words}{over}"
    name = "annual mean" if limit.of == "mean" else statistic.describe()
    return f"{name} of at most {limit.level:,.12g} {statistic.display_unit}{over}"
