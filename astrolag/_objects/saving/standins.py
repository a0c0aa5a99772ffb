"""What serves for a model that cannot be rebuilt: enough for summaries, and a clear refusal."""

from collections.abc import Mapping
from operator import itemgetter
from types import SimpleNamespace
from typing import Any, NoReturn

from astrolag._arrays import Floats
from astrolag._objects.saving.models import ForeignCodeError
from astrolag._objects.saving.values import build_prior, build_unit
from astrolag._vocabulary.binding import Term
from astrolag._vocabulary.lightcurves import Photometry


class SavedModel:
    """The description of a model that held a user's own code."""

    def __init__(self, description: dict[str, Any], title: str, obstacle: str) -> None:
        self._description, self._text, self._obstacle = description, title, obstacle

    def _refuse(self) -> NoReturn:
        raise ForeignCodeError(
            f"this result can be summarised, but no more: {self._obstacle}, and a saved result "
            "holds no code. Give the model again, as in Result.read(path, model=model)."
        )

    def _title(self) -> str:
        return self._text

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        self._refuse()


class SavedPlan:
    """The part of a `Plan` that summaries read."""

    def __init__(
        self,
        model: SavedModel,
        photometry: Photometry,
        entry: Mapping[str, Any],
        draws: Mapping[str, Floats],
    ) -> None:
        self.model, self.photometry = model, photometry
        self.bands, self.reference = photometry.bands, entry["reference"]
        self.others = [band for band in self.bands if band != self.reference]
        parameters = entry["parameters"]
        self.units = {name: build_unit(saved["unit"]) for name, saved in parameters.items()}
        self.variables = {
            name: SimpleNamespace(
                fixed=saved["state"] == "fixed",
                prior=build_prior(saved.get("prior")),
                slot=SimpleNamespace(band=saved["band"]),
            )
            for name, saved in parameters.items()
            if saved["state"] != "derived"
        }
        self.lags: dict[str, Term] = {
            band: itemgetter(f"lag_{band}") if f"lag_{band}" in draws else 0.0
            for band in self.bands
        }

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        self.model._refuse()
