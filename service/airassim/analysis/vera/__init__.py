"""Method `vera`."""

from airassim.analysis.kriging import Kriging


class Vera(Kriging):
    name = "vera"
