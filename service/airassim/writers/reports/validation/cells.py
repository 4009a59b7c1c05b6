"""A validation report's numbers as text, for the terminal and the page alike."""

from collections import defaultdict

from airassim.assessment.report import Indicator, Probabilities, Report, Scores

SCORES = ("RMSE", "MAE", "Bias", "Correlation", "CRPS", "Coverage")
PROBABILITY_SCORES = ("Threshold", "Exceeded", "Expected", "Brier score", "Brier skill", "Coverage")
_NONE = "\N{EN DASH}"


def format_number(value: float | None, form: str = "z.2f") -> str:
    """Format a number, or return a dash for None."""
    return _NONE if value is None else format(value, form)


def score_cells(scores: Scores) -> list[str]:
    """Format the scores in the order of `SCORES`."""
    errors = (
        format_number(scores.rmse),
        format_number(scores.mae),
        format_number(scores.bias, "+z.2f"),
    )
    return [
        *errors,
        format_number(scores.correlation),
        format_number(scores.crps),
        format_number(scores.coverage, ".1%"),
    ]


def probability_rows(compared: Probabilities) -> list[list[str]]:
    """Return a row for each threshold and method: the method's name, then `PROBABILITY_SCORES`."""
    return [
        [
            each.name,
            f"{threshold:g}",
            f"{compared.exceedances[index]:,}",
            format_number(each.brier[index].expected, ",.0f"),
            format_number(each.brier[index].score, ".5f"),
            format_number(each.brier[index].skill, "z.3f"),
            format_number(each.coverage, ".1%"),
        ]
        for index, threshold in enumerate(compared.thresholds)
        for each in compared.results
    ]


def indicator_cell(indicator: Indicator) -> str:
    """Format the 90th percentile of the MQI, never rounding a failing value down to 1.00."""
    mqi90 = indicator.mqi90
    return format_number(max(mqi90, 1.01) if mqi90 and mqi90 > 1 else mqi90)


def fairmode_caveats(report: Report) -> list[str]:
    """Return each FAIRMODE caveat once, prefixed with the indicators that it applies to.

    All methods have the same caveats, so those of the first are used.
    """
    indicators = defaultdict(list)
    for result in report.methods[0].fairmode:
        for term, indicator in (("short", result.short_term), ("long", result.long_term)):
            for caveat in indicator.caveats:
                indicators[caveat].append(f"{result.definition.version} {term} term")
    return [
        f"{'Both definitions' if len(which) == 4 else ', '.join(which)}: {caveat}."
        for caveat, which in indicators.items()
    ]
