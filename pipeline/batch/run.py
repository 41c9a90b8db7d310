"""A whole run: every input in, and the products, catalogue, tables and report out."""

import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ...sensors.formats.discovery import Input, Location, find_inputs
from ...sensors.formats.stac.scope import Scope
from ...sensors.io.errors import GypsumWarning, SettingsError
from ...sensors.io.places import Place, S3Path, as_place
from ...sensors.io.tables import write_rows
from ...sensors.io.wording import some
from ..chain.config import Config
from ..core.filters import SceneFilter, When
from ..outputs.folder.catalog import write_catalog
from ..outputs.folder.opening import open_store
from ..outputs.folder.outcomes import Outcome, explained, is_full_disk
from ..outputs.folder.store import Store
from .changes import change_lines, loss_warnings
from .journal import Journal
from .notes import Notes
from .request import Request
from .runner import Runner
from .steps import Steps

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

    from ...sites.loading import SiteSpec

COUNTED_INPUTS = 20_000
"""Beyond so many, inputs are found as the run goes, and their number is not known."""


class Observer:
    """Hears how a run is going. This one says nothing."""

    def announce(self, message: str) -> None: ...

    def expect(self, inputs: int | None) -> None: ...

    def finished(self, outcomes: Sequence[Outcome]) -> None:
        """Called once for each input."""


class RunSummary(NamedTuple):
    outcomes: list[Outcome]
    estimates_bytes: list[int]
    """In a dry run, the size of each product that would be made."""
    notes: Notes
    changes: list[str]
    """What became of earlier products."""
    warnings: list[str]


def _check_output(output: Place, locations: Sequence[Location]) -> None:
    if isinstance(output, S3Path):
        same = str(output) in (os.fspath(location).rstrip("/") for location in locations)
    else:
        same = output.resolve() in (Path(location).resolve() for location in locations)
    if same:
        raise SettingsError(output, "it is both input and output", "choose another output folder")


def _counted(inputs: Iterator[Input], observer: Observer) -> Iterator[Input]:
    first = list(islice(inputs, COUNTED_INPUTS))
    observer.expect(len(first) if len(first) < COUNTED_INPUTS else None)
    return chain(first, inputs)


def _then_loading_the_report(inputs: Iterator[Input]) -> Iterator[Input]:
    """Once the last input is under way this thread is idle, and can load what it needs next."""
    yield from inputs
    for module in ("..outputs.report.page", "tifffile"):
        import_module(module, __package__)


def _write_summaries(store: Store, outcomes: Sequence[Outcome]) -> list[str]:
    """Gives the catalogue's warnings."""
    from ..outputs.report.page import write_report

    store.check_held()
    write_rows(Outcome._fields, outcomes, store.root / "scenes.csv")
    cautions = list(write_catalog(store))
    store.check_held()
    store.write_site_table()
    write_report(store.root)
    return cautions


@contextmanager
def _disk_errors(output: Place) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise explained(error, output) from error
    except SettingsError as error:
        if is_full_disk(error.__cause__):
            raise explained(error.__cause__, output) from error
        raise


def _summary(steps: Steps, outcomes: list[Outcome], more: Sequence[str]) -> RunSummary:
    changes, dry_run = steps.changes, steps.request.dry_run
    cautions = [*steps.notes.warnings(outcomes), *loss_warnings(changes, dry_run), *more]
    lines = change_lines(changes, dry_run)
    return RunSummary(outcomes, steps.estimates_bytes, steps.notes, lines, cautions)


def run(
    inputs: Sequence[Location],
    output: Place,
    request: Request,
    client: "Client | None",
    observer: Observer,
    journal: Journal,
) -> RunSummary:
    if request.clip and not request.sites:
        raise SettingsError("--clip", "there is no site to clip to", "add --site")
    _check_output(output, inputs)
    request.config.check_files()
    outcomes: list[Outcome] = []
    cautions: list[str] = []
    with (
        _disk_errors(output),
        open_store(output, observer.announce, request.dry_run) as (store, ledger),
        Runner(client, request.config.run) as runner,
        journal.kept_in(store.log, request),
    ):
        steps = Steps(request, runner, store, ledger)
        scope = Scope.of(request.sites, request.wanted)
        inputs_found = _counted(find_inputs(inputs, scope, request.config.read.links), observer)
        inputs_found = _then_loading_the_report(inputs_found)
        try:
            for finished in runner.each(lambda *at: journal.add(steps.take(*at)), inputs_found):
                outcomes += finished
                observer.finished(finished)
            runner.dismiss()
            steps.coverage.hint()
            if not request.dry_run:
                cautions = _write_summaries(store, outcomes)
        finally:
            summary = _summary(steps, outcomes, cautions)
            store.log.write("note", *summary.notes.lines())
            store.log.write("warning", *summary.warnings)
    return summary


def process(
    inputs: Location | Iterable[Location],
    output: Location,
    config: Config | None = None,
    client: "Client | None" = None,
    *,
    sites: "SiteSpec | Iterable[SiteSpec]" = (),
    clip: bool = False,
    overwrite: bool = False,
    dry_run: bool = False,
    start: When | None = None,
    end: When | None = None,
    sensors: str | Iterable[str] | None = None,
    max_cloud_percent: float | None = None,
) -> "pd.DataFrame":
    """Turn every scene among the inputs into products, as ``gypsum process`` does.

    Parameters
    ----------
    inputs : str, Path or iterable of them
        Metadata files, product folders, archives or folder trees of any mix, local or remote;
        and STAC items, catalogues, or collections of an API, which the sites and filters search.
    output : str or Path
        The folder for the products, their STAC catalogue, ``scenes.csv``, the report and the log.
        It may be ``s3://bucket/prefix``, and then the workers need share no disk.
    config : Config, optional
        The settings; by default, ``Config()``.
    client : distributed.Client, optional
        The Dask cluster to run on. Without one, workers may be started on this machine, so a
        script needs the guard ``if __name__ == "__main__":``.
    sites : Site, str, Path or iterable of them, optional
        Keep only the scenes over these sites, and write their statistics to ``sites.csv``.
    clip : bool, default False
        Write a chip of each site in place of the whole scene.
    overwrite : bool, default False
        Make just what is asked for, anew. Without it, a run adds to what a product holds.
    dry_run : bool, default False
        Say what would be done, and write nothing.
    start, end : str, date or datetime, optional
        Skip scenes outside this period. A year, month or day counts whole, in UTC.
    sensors : str or iterable of str, optional
        Skip scenes of other sensors, platforms or instruments: ``"landsat-5/tm"``, ``"modis"``.
    max_cloud_percent : float, optional
        Skip scenes whose provider states more cloud. One that states none is kept.

    Returns
    -------
    pandas.DataFrame
        The rows of ``scenes.csv``: ``scene``, ``source``, ``status`` (``done``, ``skipped`` or
        ``failed``), ``code``, ``reason`` and ``seconds``. A bad scene is a row, not an error.

    Raises
    ------
    GypsumError
        If a setting, or a file that one names, is wrong, or the output cannot be written.

    Warns
    -----
    GypsumWarning
        If a band is missing, a file in the settings is not used, or a product loses a raster.

    Examples
    --------
    >>> from gypsum.pipeline import Config, process
    >>> scene = "demo/archive/landsat/LT05_L1TP_SIMULATED_19950718_02_T1"
    >>> config = Config(products="toa", bands="red", run={"workers": 1})
    >>> process(scene, "red-only", config)["status"].tolist()
    ['done']
    """
    import pandas as pd

    from ...sites.loading import load_sites
    from ...sites.site import Site
    from .mapping import as_locations

    wanted = SceneFilter.parse(start, end, sensors, max_cloud_percent)
    specs = [sites] if isinstance(sites, str | os.PathLike | Site) else list(sites)
    chosen: list[Any] = specs if all(isinstance(s, Site) for s in specs) else load_sites(specs)
    locations = as_locations(inputs)
    request = Request(config or Config(), tuple(chosen), clip, overwrite, dry_run, wanted)
    command = f"process({some([repr(str(each)) for each in locations], 20, ', ')}) in Python"
    with Journal(command) as journal:
        result = run(locations, as_place(output), request, client, Observer(), journal)
    for message in result.warnings:
        warnings.warn(message, GypsumWarning, stacklevel=2)
    return pd.DataFrame(result.outcomes, columns=list(Outcome._fields))
