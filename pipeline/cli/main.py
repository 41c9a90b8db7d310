"""The ``gypsum`` command, with all its subcommands."""

from . import field, quality, sites, vicarious
from .brdf import brdf
from .cube import cube
from .demo import demo
from .find import find
from .flatfield import flatfield
from .info import info
from .methods import methods
from .predict import predict
from .process import process
from .report import report
from .root import application, run

sites.app.command()(find)
sites.app.command()(brdf)
sites.app.command()(methods)
vicarious.app.command()(predict)
_GROUPS = {
    "sites": sites.app,
    "field": field.app,
    "vicarious": vicarious.app,
    "quality": quality.app,
}
app = application(process, cube, info, report, demo, flatfield, **_GROUPS)


def main() -> None:
    run(app)
