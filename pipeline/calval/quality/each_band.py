"""Running a measurement over bands, of which some may be refused."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from ....sensors.containers.opening import keep_open
from .images import Image
from .refusal import WeakTargetError

T = TypeVar("T")


def measure_each(
    images: Iterable[Image], measure: Callable[[Image], T]
) -> tuple[dict[Image, T], list[str]]:
    """The results, and why the other images have none. With no result, the refusal is raised."""
    results, refusals = {}, []
    with keep_open():
        for image in images:
            try:
                results[image] = measure(image)
            except WeakTargetError as error:
                refusals.append((image, error))
    if not results:
        raise refusals[0][1].of(refusals[0][0])
    return results, grouped(
        [
            (image, f"{error.cause}. {error.remedy[0].upper()}{error.remedy[1:]}")
            for image, error in refusals
        ]
    )


def grouped(notes: Iterable[tuple[Image, str]]) -> list[str]:
    """One sentence for all the bands of a scene that have the same note."""
    bands: dict[tuple[str, str], list[str]] = {}
    for image, note in notes:
        bands.setdefault((image.name, note), []).append(image.band)
    return [f"{name} band {', '.join(each)}: {note}." for (name, note), each in bands.items()]
