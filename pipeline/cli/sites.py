"""``gypsum sites``."""

from collections import Counter
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from ...sensors.io.places import as_place
from ...sensors.io.tables import write_table
from ..outputs.result import plot_path
from .common import (
    ConfigOption,
    ProductsOption,
    SchedulerOption,
    SetOption,
    WorkersOption,
    print_rows,
    warn,
    with_flags,
)
from .filters import EndOption, MaxCloudOption, SensorOption, StartOption
from .wrapping import check_output

app = typer.Typer(help="Test sites: list them, find new ones, measure them.", no_args_is_help=True)

_SITE_HELP = "A catalogue name, a file, LON,LAT,SIZE_M or WEST,SOUTH,EAST,NORTH. May be repeated."


@app.command("list", context_settings={"ignore_unknown_options": True})
def list_sites(
    specs: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SITE]...", help="Show only these, with their sources."),
    ] = None,
) -> None:
    """Show the catalogue of sites, or check your own."""
    from ...sites.loading import load_sites

    sites = load_sites(*specs or ())
    header = ["name", "group", "longitude", "latitude", "elevation_m", "area_km2", "outline"]
    rows = [
        [
            site.name,
            site.attributes.get("group"),
            *(None if site.in_pixels else f"{degrees:.5f}" for degrees in site.centre),
            site.elevation_m,
            float(f"{site.area_m2 / 1e6:.3g}"),
            f"{site.attributes.get('shape', 'as given')}{', approximate' * site.approximate}",
        ]
        for site in sites
    ]
    print_rows(header, rows)
    for site in sites if specs else ():
        typer.echo(f"\n{site.name}: {site.source}")


@app.command()
def extract(
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="INPUT...",
            help="Level-1 scenes, as for `process`, and finished products, in any mix.",
            show_default=False,
        ),
    ],
    site: Annotated[list[str], typer.Option("--site", metavar="SITE", help=_SITE_HELP)],
    output: Annotated[
        Path,
        typer.Option("-o", "--output", metavar="TABLE", help="A .csv, .xlsx or .parquet."),
    ],
    per_detector: Annotated[
        bool, typer.Option("--per-detector", help="Add rows for each detector.")
    ] = False,
    wide: Annotated[
        bool, typer.Option("--wide", help="A row for each site and overpass, columns by role.")
    ] = False,
    plot: Annotated[bool, typer.Option(help="Draw the series beside the table, as a .png.")] = True,
    products: ProductsOption = None,
    bands: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LIST",
            help="By name or role (B3, red), or an index: ndvi, evi, nbr, ndmi, ndwi, ndsi.",
            show_default="all bands",
        ),
    ] = None,
    start: StartOption = None,
    end: EndOption = None,
    sensor: SensorOption = None,
    max_cloud: MaxCloudOption = None,
    config: ConfigOption = None,
    settings: SetOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Measure sites in every scene or finished product that covers them."""
    from ..batch.cluster import connect
    from ..batch.starting import warm_up

    if scheduler is None:
        warm_up()
    from ...sites.loading import load_sites
    from ..batch.drawing import Drawer
    from ..batch.extraction import cautions, check_layout, measure_inputs
    from ..batch.notes import Notes
    from ..chain.config import Config
    from ..core.filters import SceneFilter
    from ..outputs.site_tables.plot import save_drawn
    from ..outputs.site_tables.product_rows import asked_quantities
    from ..outputs.site_tables.wide import wide_frame
    from .progress import Display, print_notes

    place = as_place(output)
    check_output(place, site)
    check_layout(wide, per_detector)
    checked = Config.load(config, with_flags(settings, products, bands, workers))
    wanted = SceneFilter.parse(start, end, sensor, max_cloud)
    notes, quantities = Notes(checked, wanted), asked_quantities(checked)
    with Drawer(on_a_worker=plot and not scheduler and checked.run.workers != 1) as drawer:
        sites = load_sites(site)
        with (
            connect(workers, scheduler) if scheduler else nullcontext() as client,
            Display() as display,
        ):
            choices = sites, checked, client, per_detector, wanted, notes
            outcomes, long = measure_inputs(inputs, *choices, lambda o: display.finished([o]))
        status = Counter(o.code if o.status == "skipped" else o.status for o in outcomes)
        scenes = ", ".join(f"{count} {word}" for word, count in status.items())
        if status["failed"] and not long and place.exists():  # as when a token has expired
            warn(f"Scenes: {scenes}. Nothing was measured, so {place} is left as it was.")
            raise typer.Exit(1)
        drawn = drawer.begin(long, quantities)
        if wide:
            table = wide_frame(long.rows(), quantities)
            write_table(table, place)
        else:
            table = long
            table.write(place)
        image = drawn() if plot else None
    print_notes(notes)
    for message in (*notes.warnings(outcomes), *cautions(long, outcomes, sites, per_detector)):
        warn(message)
    if plot and save_drawn(image, plot_path(place)):
        typer.echo(f"The series are drawn in {plot_path(place)}.")
    if guessed := sum(site.approximate for site in sites):
        typer.echo(f"{guessed} of the outlines are approximate: see `gypsum sites list SITE`.")
    flagged = (table["flags"] != "").sum()
    typer.echo(f"Scenes: {scenes}. {len(table)} rows, {flagged} of them flagged, are in {place}.")
    if status["failed"]:
        raise typer.Exit(1)
