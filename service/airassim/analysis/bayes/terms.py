"""The choice of the regression's terms, and of the decays of traffic and of decayed sums."""

from collections.abc import Sequence

import numpy as np

from airassim.analysis.bayes.design import TermDesign
from airassim.analysis.bayes.fit import RegressionTerm
from airassim.analysis.bayes.settings import DECAY_STEPS, BayesSettings
from airassim.analysis.predictors.predictor import Predictor
from airassim.core.arrays import Floats
from airassim.core.record import Record
from airassim.numerics import missing

_HALF_LIVES = np.geomspace(1 / 40, 1 / 2, 10)
"""The half-lives that are tried for a decayed sum, as shares of its length `DECAY_STEPS`."""
_SAMPLES_FOR_A_TERM = 3
_FLAT = 1e-6


def choose_terms(
    settings: BayesSettings,
    history: Record,
    design: TermDesign,
    predictors: Sequence[Predictor],
    *,
    background: bool,
) -> tuple[list[RegressionTerm], list[str]]:
    """Return the terms that the history can fit, and a note on each term that it cannot.

    `history` holds the readings minus the background. Among a term's decays, the one that
    correlates best with them is chosen.
    """
    stations, by_step = history.stations, settings.intercept == "step"
    half_lives = _HALF_LIVES * DECAY_STEPS[history.step]
    candidates_by_term = [
        *[[RegressionTerm(kind="background")]] * background,
        *[[RegressionTerm(kind="low-cost")]] * (0 < int(stations.low_cost.sum()) < len(stations)),
        *(
            [RegressionTerm(kind="covariate", column=name)]
            for name in dict.fromkeys(settings.covariate)
        ),
        *(
            [
                RegressionTerm(kind="decayed", column=name, decay=half_life)
                for half_life in half_lives
            ]
            for name in dict.fromkeys(settings.decayed_covariate)
        ),
        *(
            [RegressionTerm(kind=each.name, decay=decay) for decay in each.decays]
            for each in predictors
        ),
    ]
    present, chosen, notes = np.isfinite(history.values), list[RegressionTerm](), []
    for candidates in candidates_by_term:
        raws = [np.where(present, design.raw(term), np.nan) for term in candidates]
        scores = np.array([_correlation(raw, history.values, by_step) for raw in raws])
        # A source such as a road can only add, while a covariate may work either way.
        best = int(np.argmax(np.abs(scores) if candidates[0].column else scores))
        term, raw = candidates[best], raws[best]
        in_time = not by_step and term.kind in ("background", "covariate", "decayed")
        samples = max(len(stations), in_time * present.any(axis=1).sum())
        if why := _reason_to_refuse(
            raw, by_step, samples >= _SAMPLES_FOR_A_TERM * (len(chosen) + 2)
        ):
            fate = "taken as it is" if term.kind == "background" else "left out"
            notes.append(f"the term '{term.label}' was {fate}, since {why}")
        else:
            known = raw[np.isfinite(raw)]
            scaling = {"centre": float(known.mean()), "scale": _spread(raw, by_step)}
            limits = float(known.min()), float(known.max())
            chosen.append(term.model_copy(update=scaling | {"limits": limits}))
    return [RegressionTerm(kind="intercept")] * (not by_step) + chosen, notes


def _reason_to_refuse(raw: Floats, by_step: bool, enough: bool) -> str | None:
    """Return the reason why a term with these raw values cannot be fitted, or None if it can."""
    if np.isnan(raw).all():
        return "it had no value in the steps that were fitted"
    if not enough:
        return "the stations were too few"
    least = _FLAT * np.nanmax(np.abs(raw))
    if _spread(raw, by_step=False) <= least:
        return "it never varied"
    if _spread(raw, by_step) <= least:
        return "it is the same at all stations; the setting intercept = single can use it"
    return None


def departures(values: Floats, by_step: bool) -> Floats:
    """Return the values minus their step's mean if `by_step`, and else minus the overall mean."""
    means = missing.mean(values, axis=1)[:, None] if by_step else missing.mean(values.ravel(), 0)
    return values - means


def _spread(values: Floats, by_step: bool) -> float:
    return float(np.sqrt(np.nanmean(departures(values, by_step) ** 2)))


def _correlation(raw: Floats, values: Floats, by_step: bool) -> float:
    both = raw, np.where(np.isnan(raw), np.nan, values)
    a, b = (np.nan_to_num(departures(each, by_step)).ravel() for each in both)
    return float(a @ b / max(np.linalg.norm(a) * np.linalg.norm(b), np.finfo(float).tiny))
