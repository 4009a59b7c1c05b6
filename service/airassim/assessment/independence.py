"""Statements of how independent a validation's predictions are of the stations they predict."""

from typing import Any

from airassim.analysis.method import Method
from airassim.assessment.report import MethodDescription


def describe_method(method: Method[Any], *, by_folds: bool) -> MethodDescription:
    """Describe a method for a validation report, with what it used of the predicted stations."""
    stand_in = None if by_folds else method.leave_one_out_method
    return MethodDescription(
        name=method.name,
        settings=method.model_dump(mode="json"),
        withheld_station_in_fit=method.fits_parameters and not by_folds,
        caveats=[_filter_state_caveat(method, stand_in)] if stand_in else [],
    )


def _filter_state_caveat(method: Method[Any], stand_in: str) -> str:
    return (
        f"The filter state of {method.name} holds every station's earlier readings, so "
        "leave-one-out does without it: "
        f"these scores are exactly those of {stand_in}. "
        "airassim validate --folds tells the two apart."
    )


def describe_independence(methods: list[MethodDescription], folds: int | None) -> str:
    """Return a paragraph on whether the predicted stations took part in fitting the methods."""
    if folds:
        return (
            f"The stations were split into {folds} folds, and each fold was predicted from the "
            "others. The withheld stations took no part in fitting the parameters, and gave no "
            "reading at any time."
        )
    fitted, unfitted = (
        ", ".join(each.name for each in methods if each.withheld_station_in_fit is in_fit)
        for in_fit in (True, False)
    )
    text = "Each reading was predicted without its station (leave-one-out)."
    if fitted:
        text += (
            f" The withheld station did take part in fitting the parameters of {fitted}, so the "
            "scores may be a little better than at a new site."
        )
    if unfitted:
        text += f" Method {unfitted} fits nothing, so the withheld station took no part there."
    return text
