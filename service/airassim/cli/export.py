"""`airassim export`, which writes stored maps to a NetCDF file."""

from pathlib import Path
from typing import Annotated

from typer import Option

from airassim.cli.console import pluralise, say, say_notes, with_progress
from airassim.cli.service import DEFAULT_CONFIG, ConfigFile, open_service, sole_name
from airassim.core.bounds import Bounds
from airassim.core.errors import InputError, prefix_errors
from airassim.core.size_limits import MB
from airassim.core.steps import format_time, parse_time

_GAPS_SHOWN = 5


def export(
    *,
    domain: Annotated[
        str | None, Option(metavar="D", help="The domain, if there are several.")
    ] = None,
    species: Annotated[
        str | None, Option(metavar="S", help="The species, if the domain has several.")
    ] = None,
    start: Annotated[
        str | None, Option("--from", metavar="T", help="The first step to export.")
    ] = None,
    end: Annotated[
        str | None,
        Option("--to", metavar="T", help="The end of the period, which is not included."),
    ] = None,
    bounds: Annotated[
        str | None,
        Option(metavar="W,S,E,N", help="Export only the cells that this box in degrees overlaps."),
    ] = None,
    forecast: Annotated[
        bool, Option("--forecast", help="Export the forecasts instead of the analyses.")
    ] = False,
    out: Annotated[Path, Option(metavar="F.nc", help="The file to write.")],
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Write the stored maps of a period as one NetCDF file."""
    from airassim.batch.output import check_file, write_pieces
    from airassim.core.track import Track
    from airassim.products.extract import MapExtract
    from airassim.products.unfinished_steps import UNFINISHED_REANALYSIS, steps_to_reanalyse
    from airassim.store.map_kinds import ANALYSES, FORECASTS

    check_file(out, (".nc",), [config])
    with prefix_errors("--from"):
        first = None if start is None else parse_time(start)
    with prefix_errors("--to"):
        last = None if end is None else parse_time(end)
    if first and last and first >= last:
        raise InputError("--to must be later than --from, since it is not included")
    with prefix_errors("--bounds"):
        box = None if bounds is None else Bounds.parse(bounds)
    service = open_service(config)
    with prefix_errors("--domain"):
        settings = service.config.domain(domain := domain or sole_name(service.config.domains))
    with prefix_errors("--species"):
        track = Track(domain, settings.find_species(species or sole_name(settings.species)).name)

    product = FORECASTS if forecast else ANALYSES
    extract = MapExtract.choose(service, product, track, (first, last), box)
    stream, entries = extract.netcdf(), extract.entries
    span = first or entries[0].time, last or entries[-1].time + settings.step.length
    with service.database.reading() as connection:
        if not forecast and steps_to_reanalyse(service, connection, track, *span):
            say_notes([f"{UNFINISHED_REANALYSIS}; see `airassim status`"])
    write_pieces(out, stream.pieces(with_progress(extract.frames(), len(entries), "Exporting")))
    say_notes(list(extract.warning.values()))
    if gaps := extract.gaps((first, last)):
        shown = [f"{count:,} from {format_time(time)}" for time, count in gaps[:_GAPS_SHOWN]]
        where = ", ".join(shown + ["and more"] * (len(gaps) > _GAPS_SHOWN))
        missing = pluralise(sum(count for _, count in gaps), "step")
        say_notes([f"the file lacks {missing} with no {product.name}: {where}"])
    rows, columns = extract.grid.shape
    steps = " to ".join(format_time(entry.time) for entry in (entries[0], entries[-1]))
    say(
        f"Wrote {out}: {track}, {pluralise(len(entries), 'step')}, {steps}, "
        f"{rows:,} by {columns:,} cells, {stream.size / MB:,.1f} MB"
    )
