"""`airassim init`, which writes a first configuration."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from airassim.cli.console import say, say_notes
from airassim.cli.service import DEFAULT_CONFIG, ConfigFile
from airassim.core.bounds import Bounds
from airassim.core.errors import InputError, prefix_errors

if TYPE_CHECKING:
    from airassim.cli.first_domain import FirstDomain


def init(
    country: Annotated[
        str | None,
        Option(metavar="CODE", help="Fit the domain to a country, given by a code such as DE."),
    ] = None,
    bounds: Annotated[
        str | None, Option(metavar="W,S,E,N", help="Fit the domain to this box, in degrees.")
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Write a commented airassim.toml: an example, or a domain that fits a country or a box."""
    from airassim.config import TEMPLATE

    domain = _fit_domain(country, bounds)
    try:
        with config.open("x", encoding="utf-8") as file:
            file.write(domain.toml() if domain else TEMPLATE)
    except OSError as error:
        raise InputError(f"{config}: cannot be written: {error.strerror}") from None
    if domain:
        say_notes(domain.notes())
        say(f"Wrote {config}, with {domain.summary()}. `airassim run` starts the service.")
    else:
        say(f"Wrote {config}. Set your domain and sources in it, then `airassim run`.")


def _fit_domain(country: str | None, bounds: str | None) -> "FirstDomain | None":
    from airassim.cli.first_domain import FirstDomain

    if country is not None and bounds is not None:
        raise InputError("give either --country or --bounds, not both")
    if country is not None:
        with prefix_errors("--country"):
            return FirstDomain.of_country(country)
    if bounds is not None:
        with prefix_errors("--bounds"):
            return FirstDomain.of_box(Bounds.parse(bounds))
    return None
