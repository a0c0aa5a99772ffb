"""Saving a result and reading it back."""

import os
import pickle
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from astrolag._arrays import Floats
from astrolag._objects.flags import Flag
from astrolag._objects.result.assessment import Assessment
from astrolag._objects.saving import containers
from astrolag._objects.saving.atomic import check_destination, write_atomically
from astrolag._objects.saving.document import (
    Document,
    build_record,
    current_versions,
    describe_record,
    likelihood_mismatch,
    name_columns,
)
from astrolag._objects.saving.standins import SavedModel
from astrolag._objects.saving.versions import DamagedFileError, migrate

if TYPE_CHECKING:
    from astrolag._objects.model import MultibandModel

# Far above rounding, and far below what another kernel would change.
_SAME_LIKELIHOOD = 1e-3


def _can_pickle(thing: Any) -> bool:
    try:
        pickle.dumps(thing)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True


class Storage(Assessment):
    """Saving a result and reading it back."""

    _saved_versions: dict[str, str] | None = None

    @property
    def versions(self) -> dict[str, str]:
        """The versions of astrolag, Python and the main dependencies that made the fit."""
        return dict(self._saved_versions or current_versions())

    def _describe(self, flags: tuple[Flag, ...] | None) -> tuple[containers.Draws, Document]:
        draws = {name: self._draws(name) for name in self._columns}
        count = min(len(values) for values, _ in draws.values())
        table = {name: (values[:count], unit) for name, (values, unit) in draws.items()}
        return table, describe_record(self._record, table, self._columns, flags, self.versions)

    @classmethod
    def _rebuild(cls, columns: list[Floats], document: Document, model: Any) -> Self:
        document = migrate(document)
        result = cls(build_record(document, name_columns(document, columns), model))
        result._saved_versions = document["versions"]
        if document["flags"] is not None:
            result.flags = tuple(Flag(x["name"], x["message"]) for x in document["flags"])
        return result

    def write(
        self, path: str | os.PathLike[str], *, format: str | None = None, overwrite: bool = False
    ) -> None:
        """Save the result, so that `read` opens it in this and every later release.

        The file holds the draws with their units, the model and the priors that were in force,
        the seed, the diagnostics, the flags, the data and the package versions. To any other
        program it is a table of `samples`. It appears whole or not at all.

        Parameters
        ----------
        path : str or path-like
            A name that ends with ``.ecsv`` or ``.fits``, and then ``.gz`` to compress it.
        format : {"ecsv", "fits"}, optional
            The format, if the name does not tell it.
        overwrite : bool, optional
            Whether to replace a file that exists.

        Raises
        ------
        FileExistsError
            If the file exists and `overwrite` is false.
        """
        target = Path(path).expanduser()
        kind = containers.choose_format(target, format)
        check_destination(target, overwrite)
        table, document = self._describe(self.flags)
        meta = self._frame_meta()
        content = containers.encode(table, document, meta, kind, target.suffix.lower() == ".gz")
        write_atomically(target, content, overwrite)

    @classmethod
    def read(cls, path: str | os.PathLike[str], *, model: "MultibandModel | None" = None) -> Self:
        """Open a result that `write` saved. Nothing in the file is ever run as code.

        Parameters
        ----------
        path : str or path-like
            The file, whose format is told from its content.
        model : `~astrolag.MultibandModel`, optional
            The model that was fitted. It is needed only to predict or plot from a model that
            held your own code, such as a function that builds a tinygp kernel.

        Returns
        -------
        Result

        Raises
        ------
        ValueError
            If the file is not a saved result, is truncated, or has a newer format.
        """
        content = Path(path).expanduser().read_bytes()
        given = None if model is None else model.copy()
        try:
            result = cls._rebuild(*containers.decode(content), given)
        except DamagedFileError as error:
            raise ValueError(f"cannot read {path}: {error}.") from error.__cause__
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            cause = "its record is damaged" if model is None else "it is not a fit of this model"
            detail = f"no {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
            raise ValueError(f"cannot read {path}: {cause} ({detail}).") from error
        for fit in result._fits if model is not None else ():
            if not (gap := likelihood_mismatch(fit)) < _SAME_LIKELIHOOD:
                raise ValueError(
                    f"cannot read {path}: it is not a fit of this model, whose log likelihood "
                    f"differs from the saved one by {gap:.3g}."
                )
        return result

    def __reduce__(self) -> tuple[Any, ...]:
        # A plan holds closures, so a pickle takes the saved form, and the model itself if it can.
        model = self._record.model
        whole = not isinstance(model, SavedModel) and _can_pickle(model)
        table, document = self._describe(vars(self).get("flags") if whole else self.flags)
        columns = [values for values, _ in table.values()]
        return type(self)._rebuild, (columns, document, model if whole else None)

    def __deepcopy__(self, memo: Any) -> Self:
        # Nothing changes a record, so copies can share it, with any code that its model holds.
        twin = type(self)(self._record)
        twin._saved_versions = self._saved_versions
        if "flags" in vars(self):
            twin.flags = self.flags
        return twin
