"""The site table of a whole archive, with no product written."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from ...sensors.formats.discovery import Location
from ...sensors.io.errors import GypsumWarning, SettingsError
from ...sensors.io.places import as_place
from ...sensors.io.wording import some
from ...sensors.model.scene import Scene
from ...sites.loading import SiteSpec, load_sites
from ...sites.site import Site
from ..chain.config import Config
from ..core.filters import SceneFilter, When
from ..outputs.folder.outcomes import Outcome, no_site
from ..outputs.site_tables.duplicates import with_duplicates_flagged
from ..outputs.site_tables.plot import save_series
from ..outputs.site_tables.product_rows import asked_quantities
from ..outputs.site_tables.table import SiteTable
from ..outputs.site_tables.wide import wide_frame
from .coverage import Coverage
from .fetching import needs_of
from .finished_inputs import ProductExtraction, split_inputs
from .mapping import as_locations, map_parts
from .notes import Notes, SceneNotes
from .orders import Facts

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

    from ..chain.plan import Plan

SHOWN_FAILURES = 5
SITES_OF_A_PART = 250
"""Fewer are not worth another worker's survey of the scene."""

_Measured = tuple[SiteTable, list[str], list[SceneNotes]]
"""A scene's rows, the sites that it would cover with other coordinates, and its notes."""


def extract(
    inputs: Location | Iterable[Location],
    sites: SiteSpec | Iterable[SiteSpec],
    config: Config | None = None,
    client: "Client | None" = None,
    *,
    per_detector: bool = False,
    wide: bool = False,
    plot: str | Path | None = None,
    start: When | None = None,
    end: When | None = None,
    sensors: str | Iterable[str] | None = None,
    max_cloud_percent: float | None = None,
) -> "pd.DataFrame":
    """Measure sites in every scene among the inputs, as ``gypsum sites extract`` does.

    Parameters
    ----------
    inputs : str, Path or iterable of them
        Level-1 scenes, as for `process`; and finished products on this machine, by their folder,
        their ``item.json``, their ``catalog.json`` or any folder above.
    sites : Site, str, Path or iterable of them
        Anything that `load_sites` takes.
    config : Config, optional
        The settings; by default, ``Config()``. ``bands`` may hold indices, such as ``ndvi``. Of a
        finished product, only ``bands`` and ``products`` choose anything.
    client : distributed.Client, optional
        The Dask cluster to run on. Without one, workers may be started on this machine, so a
        script needs the guard ``if __name__ == "__main__":``.
    per_detector : bool, default False
        Add rows for each detector, in scenes that have not been resampled.
    wide : bool, default False
        Give a row for each site and overpass, with columns such as ``surface_red``.
    plot : str or Path, optional
        Draw the series to this ``.png`` file.
    start, end : str, date or datetime, optional
        Skip scenes outside this period. A year, month or day counts whole, in UTC.
    sensors : str or iterable of str, optional
        Skip scenes of other sensors, platforms or instruments: ``"landsat-5/tm"``, ``"modis"``.
    max_cloud_percent : float, optional
        Skip scenes whose provider states more cloud. One that states none is kept.

    Returns
    -------
    pandas.DataFrame
        A row for each scene, site, band and quantity, with the columns of docs/sites.md.
        Radiance is in W m⁻² sr⁻¹ µm⁻¹, temperature in K, and reflectance is a fraction.
        ``attrs["scenes"]`` says what became of each input, and ``attrs["notes"]`` has their notes.

    Raises
    ------
    GypsumError
        If a site or a setting is wrong.

    Warns
    -----
    GypsumWarning
        If a scene fails, a site has no usable pixel, a band or quantity is missing, an overpass
        is there twice, or a setting is not used.

    Examples
    --------
    >>> from gypsum.pipeline import Config, extract
    >>> scene = "demo/archive/landsat/LT05_L1TP_SIMULATED_19950718_02_T1"
    >>> config = Config(products="toa", bands="red", run={"workers": 1})
    >>> extract(scene, "Railroad Valley", config)["quantity"].tolist()
    ['dn', 'radiance', 'toa']
    >>> table = extract(scene, "Railroad Valley", config.changed(bands="ndvi,red"), wide=True)
    >>> table.filter(like="toa").columns.tolist()
    ['toa_ndvi', 'toa_red', 'toa_ndvi_uncertainty', 'toa_red_uncertainty']
    """
    chosen, config = load_sites(sites), config or Config()
    wanted = SceneFilter.parse(start, end, sensors, max_cloud_percent)
    check_layout(wide, per_detector)
    if plot is not None and as_place(plot).suffix.lower() != ".png":
        raise SettingsError(plot, "the plot is a PNG", "end its name in .png")
    notes = Notes(config, wanted)
    outcomes, long = measure_inputs(inputs, chosen, config, client, per_detector, wanted, notes)
    table = wide_frame(long.rows(), asked_quantities(config)) if wide else long.frame()
    table.attrs["scenes"] = _Scenes(outcome._asdict() for outcome in outcomes)
    table.attrs["notes"] = "\n".join(notes.lines())
    if plot is not None:
        save_series(long, asked_quantities(config), as_place(plot).expanduser())
    messages = [*notes.warnings(outcomes), *cautions(long, outcomes, chosen, per_detector)]
    if failed := [outcome.reason for outcome in outcomes if outcome.status == "failed"]:
        shown = " ".join(failed[:SHOWN_FAILURES])
        messages.append(f"{len(failed)} of {len(outcomes)} inputs failed. {shown}")
    for message in messages:
        warnings.warn(message, GypsumWarning, stacklevel=2)
    return table


class _Scenes(tuple):
    def __deepcopy__(self, _: object) -> "_Scenes":
        # pandas copies ``attrs`` at every operation, which for an archive would be slow.
        return self


def check_layout(wide: bool, per_detector: bool) -> None:
    if wide and per_detector:
        raise SettingsError("--wide", "it has no rows for detectors", "ask for one or the other")


def measure_inputs(
    inputs: Location | Iterable[Location],
    sites: Sequence[Site],
    config: Config,
    client: "Client | None",
    per_detector: bool,
    wanted: SceneFilter,
    notes: Notes,
    finished: Callable[[Outcome], None] = lambda _: None,
) -> tuple[list[Outcome], SiteTable]:
    """What becomes of each input, and all the rows. Level-1 scenes go first, then products."""
    level1, products = split_inputs(as_locations(inputs))

    def parts(most: int) -> list[Callable[[Scene], _Measured]]:
        count = min(most, len(sites) // SITES_OF_A_PART) or 1
        ends = pairwise(len(sites) * number // count for number in range(count + 1))
        choices = {"config": config, "per_detector": per_detector}
        return [partial(_measure, sites=sites[start:stop], **choices) for start, stop in ends]

    coverage, outcomes, tables = Coverage(), list[Outcome](), list[SiteTable]()
    needs = needs_of(config, wanted, sites, in_parts=True)
    for outcome, measured in map_parts(level1, parts, config, client, wanted, sites, needs):
        own = SiteTable.joined(part[0] for part in measured)
        exchanged = [name for part in measured for name in part[1]]
        # The parts of a scene make the same survey.
        if noted := next((each for part in measured for each in part[2]), None):
            notes.add(outcome.scene, noted)
        coverage.add(own["site"], exchanged)
        tables.append(own.with_column("scene", outcome.scene))
        outcomes.append(no_site(outcome) if outcome.status == "done" and not own else outcome)
        finished(outcomes[-1])
    met = {each.scene: each.source for each in outcomes if each.status != "failed"}
    extraction = ProductExtraction(sites, config, wanted, notes, coverage, met)
    of_products, more = extraction.run(products, client, finished)
    coverage.hint()
    table = SiteTable.joined([*tables, SiteTable.of_rows(more)])
    return outcomes + of_products, with_duplicates_flagged(table)


def _measure(scene: Scene, sites: Sequence[Site], config: Config, per_detector: bool) -> _Measured:
    # Only workers need the stages and GDAL, which take the client half a second to load.
    from ..chain.unused import unused_settings
    from ..outputs.site_tables.rows import site_table
    from ..outputs.site_tables.selection import exchanged_in

    noted: list[SceneNotes] = []

    def note(plan: "Plan") -> None:
        notes = plan.notes_by_stage()
        for stage, earlier in noted.pop().notes.items() if noted else ():  # of another site
            notes[stage] = list(dict.fromkeys([*earlier, *notes.get(stage, ())]))
        noted.append(SceneNotes(Facts.of(scene), notes, unused_settings(plan)))

    table = site_table(scene, sites, config, per_detector, note)
    covered = set(table["site"])
    return table, exchanged_in(scene, [s for s in sites if s.name not in covered]), noted


def cautions(
    table: SiteTable, outcomes: Sequence[Outcome], sites: Sequence[Site], per_detector: bool
) -> list[str]:
    """What was asked for and is not in the table."""
    counted = table["count"] > 0
    seen, measured = set(table["site"]), set(table["site"][counted])
    messages = []
    if missed := [site.name for site in sites if site.name not in seen]:
        failed = any(outcome.status == "failed" for outcome in outcomes)
        messages.append(f"No scene covers {some(missed)}{', unless one that failed' * failed}.")
    if empty := sorted(seen - measured):
        messages.append(f"No usable pixel has its centre in {some(empty)}: see the flags.")
    causes = {"level-1": "resampling has mixed their lines", "product": "that needs Level 1"}
    for origin, cause in causes.items() if per_detector else ():
        parted = set(table["scene"][counted & ~table.among("detector", [None])])
        if whole := set(table["scene"][counted & (table["measured_on"] == origin)]) - parted:
            messages.append(f"No means per detector for {some(sorted(whole))}: {cause}.")
    return messages
