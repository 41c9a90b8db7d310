"""A site table's plot, drawn by a worker while the table is written."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Self

from ..outputs.site_tables.plot import draw, first_sites, load_matplotlib
from ..outputs.site_tables.table import SiteTable
from .pool import Pool
from .workers import Call


class Drawer:
    """Its worker loads Matplotlib at once, while the sites are still being read and measured."""

    def __init__(self, on_a_worker: bool) -> None:
        self._pool = Pool(1) if on_a_worker else None

    def __enter__(self) -> Self:
        if self._pool:
            self._pool.submit(Call(load_matplotlib, (), None), 0)
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.close()

    def begin(
        self, table: SiteTable, quantities: Collection[str] | None
    ) -> Callable[[], bytes | None]:
        """Gives a function that waits for the image."""
        drawing = partial(draw, *first_sites(table), quantities)
        if (pool := self._pool) is None:
            return drawing
        task = pool.submit(Call(drawing, (), None), 0)

        def image() -> bytes | None:
            result = pool.result(task)
            # What failed on the worker is tried here, where an error has its traceback.
            return drawing() if result is None or result[1] else result[0]

        return image
