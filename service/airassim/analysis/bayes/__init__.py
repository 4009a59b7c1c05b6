"""Method `bayes`."""

from airassim.analysis.kriging import Kriging


class Bayes(Kriging):
    name = "bayes"
