"""A model bound to one object's data: from named values to the backend's numbers."""

from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import astropy.units as u
import numpy as np

from astrolag._arrays import Floats
from astrolag._backend.solver import Solver
from astrolag._backend.streams import Points
from astrolag._backend.system import Column, Layout
from astrolag._objects.channels import find_channels
from astrolag._objects.source import bind_source
from astrolag._vocabulary.binding import Binder, Slot, Term, Values, Variable, evaluate
from astrolag._vocabulary.lightcurves import Photometry
from astrolag._vocabulary.parameter import Parameter
from astrolag._vocabulary.priors import LogUniform, Normal, Uniform
from astrolag._vocabulary.quantities import strip

if TYPE_CHECKING:
    from astrolag._objects.model import MultibandModel


# Leaving these out of a likelihood plainly means "none"; leaving out a mean is a mistake.
_OPTIONAL_TERMS = ("jitter", "offset", "gain", "trend")


class Linear(NamedTuple):
    """A mean, an offset or a trend coefficient; the solver's data have `centre` subtracted."""

    name: str
    term: Term
    column: Column
    centre: float = 0.0


def _product(first: Term, second: Term) -> Term:
    if second == 1.0:
        return first
    return lambda values: evaluate(first, values) * evaluate(second, values)


class Plan:
    """Everything needed to evaluate one model on one object, without units.

    Parameters
    ----------
    model, photometry
        What to bind.
    strict : bool
        Whether a setting for a band that the data lack is an error.

    Attributes
    ----------
    others : list of str
        The bands but the reference.
    variables : dict
        The parameters, fixed or free, by flat name, the kernel's first.
    lags, scales : dict
        Each band's term.
    """

    def __init__(self, model: "MultibandModel", photometry: Photometry, strict: bool = True):
        self.model, self.photometry, self.bands = model, photometry, photometry.bands
        self.reference = self.bands[0] if model.reference is None else model.reference
        self.channels, self.channel = find_channels(photometry)
        self._check_labels(strict)
        self.others = [band for band in self.bands if band != self.reference]
        self.binder = binder = Binder(photometry, self.reference)
        self.lags = {band: self._lag(band) for band in self.bands}
        self.scales = {band: self._scale(band) for band in self.bands}
        self.source = bind_source(model, binder, self.lags, self.scales)
        if strict:
            for part in model._extensions():
                part._check_labels(binder, self._listing)  # type: ignore[attr-defined]
        self.linear = self._linear_terms()
        self.gains = [self._gain(index) for index in range(len(self.channels))]
        self.jitters = [self._jitter(index) for index in range(len(self.channels))]
        self.half_span = float(photometry.time.max()) / 2 or 1.0
        self.variables = dict(
            sorted(binder.variables.items(), key=lambda item: item[1].slot.band != "")
        )
        self.layout = Layout(
            self.source.recipe,
            tuple(self.bands.index(channel.band) for channel in self.channels),
            tuple(linear.column for linear in self.linear),
        )

    @property
    def _listing(self) -> str:
        return f"the data's bands are {', '.join(map(repr, self.bands))}"

    def _check_labels(self, strict: bool) -> None:
        listing = self._listing
        if self.reference not in self.bands:
            raise ValueError(f"the reference band is {self.reference!r}, but {listing}.")
        families = self.model._per_band
        for name, neutral in (("lag", 0), ("scale", 1)):
            own = families[name].by_band.get(self.reference)
            if strict and own is not None and own.value != neutral:
                raise ValueError(
                    f"{name} is given for {self.reference!r}, which is the reference band and has "
                    f"{name} {neutral}. Choose the reference with reference=."
                )
        if strict:
            known = {*self.bands, *(channel.label for channel in self.channels)}
            for family in families.values():
                family.check_labels(known.__contains__, listing)
            trend = self.model._trend
            for band in trend.keys() - known if isinstance(trend, dict) else ():
                raise ValueError(f"trend is given for {band!r}, but {listing}.")

    def _per_band(self, name: str, label: str, band: str, *slot: Any, neutral: float) -> Term:
        place = Slot(f"{name}_{label}", *slot, band=band, label=label, neutral=neutral)  # type: ignore[misc]
        return self.model._per_band[name].term(self.binder, place, band)

    def _lag(self, band: str) -> Term:
        if band == self.reference:
            return 0.0
        return self._per_band("lag", band, band, u.day, self.binder.lag_prior, "lag", neutral=0.0)

    def _scale(self, band: str) -> Term:
        if band == self.reference:
            return 1.0
        unit, default = self.binder.ratio(band, self.reference)
        return self._per_band("scale", band, band, unit, default, neutral=1.0)

    def _gain(self, index: int) -> Term:
        band, _, label, anchor = self.channels[index]
        if anchor:
            return self.source.scales[band]
        default = partial(LogUniform._bare, 0.2, 5.0)
        gain = self._per_band("gain", label, band, u.one, default, neutral=1.0)
        return _product(self.source.scales[band], gain)

    def _jitter(self, index: int) -> Term:
        band, _, label, _ = self.channels[index]

        def default() -> LogUniform:
            # A tenth of the errors adds 1% to their variance, which is as good as none.
            error = self.binder.scales.errors[self.bands.index(band)]
            return LogUniform._bare(error / 10, 2 * self.binder.spread(band))

        unit = self.binder.unit(band)
        return self._per_band("jitter", label, band, unit, default, "rough", neutral=0.0)

    def _linear_terms(self) -> list[Linear]:
        means, others = [], []
        for index, band in enumerate(self.bands):
            members = tuple(i for i, channel in enumerate(self.channels) if channel.band == band)
            centre, unit = float(self.binder.scales.centres[index]), self.binder.unit(band)
            width = 10 * self.binder.spread(band)
            level = self.photometry.units[index], partial(Normal._bare, centre, width), "linear"
            term = self._per_band("mean", band, band, *level, neutral=0.0)
            means.append(Linear(f"mean_{band}", term, Column(members), centre))
            small = unit, partial(Normal._bare, 0.0, width), "linear"
            for member in members:
                _, _, label, anchor = self.channels[member]
                if not anchor:
                    term = self._per_band("offset", label, band, *small, neutral=0.0)
                    others.append(Linear(f"offset_{label}", term, Column((member,))))
            trend = self.model._trend
            for power in range(1, 1 + (trend.get(band, 0) if isinstance(trend, dict) else trend)):
                slot = Slot(f"trend{power}_{band}", *small, band, band, 0.0)  # type: ignore[arg-type]
                term = self.binder.bind(Parameter(slot.name, kind="data"), slot)
                others.append(Linear(slot.name, term, Column(members, power)))
        return means + others

    @cached_property
    def points(self) -> Points:
        """The data as the solver takes them, with each band's centre subtracted."""
        photometry = self.photometry
        centred = photometry.value - self.binder.scales.centres[photometry.band]
        return Points(photometry.time, self.channel, centred, photometry.error**2)

    @cached_property
    def solver(self) -> Solver:
        """The solver for the data."""
        return self.source.solver(self.layout, self.points)

    @cached_property
    def integrated(self) -> list[Variable]:
        """The free linear parameters with normal priors, which the solver integrates out."""
        return [
            variable
            for variable in self.variables.values()
            if variable.slot.role == "linear"
            and not variable.fixed
            and isinstance(variable.prior, Normal)
        ]

    @cached_property
    def sampled(self) -> list[Variable]:
        """The other free parameters, in the order of the sampler's coordinates."""
        return [v for v in self.variables.values() if not v.fixed and v not in self.integrated]

    @property
    def fixed_values(self) -> dict[str, Any]:
        """The value of each fixed parameter."""
        return {name: variable.value for name, variable in self.variables.items() if variable.fixed}

    @cached_property
    def units(self) -> dict[str, Any]:
        """The unit of each parameter, then of each derived quantity."""
        units = {name: variable.unit for name, variable in self.variables.items()}
        return units | {name: unit for name, (unit, _) in self.binder.derived.items()}

    def _leads(self, values: Values) -> Iterator[tuple[int, Any]]:
        """Yield the index of each sampled lag whose response is skewed, and its lead in the cube.

        Data pin the front of such a response, while its centroid slides along a thin, curved
        ridge with the width. So the sampler's coordinate is the front. Shifting a uniform
        coordinate round a circle leaves it uniform, so the prior stays on the centroid.
        """
        if not self.source.profiles:
            return
        values = self.fixed_values | dict(values)
        for index, variable in enumerate(self.sampled):
            profile = self.source.profiles.get(variable.slot.band)
            if profile and variable.slot.role == "lag" and isinstance(variable.prior, Uniform):
                low, high = variable.prior._support
                yield index, evaluate(profile.lead, values) / (high - low)

    def from_cube(self, cube: Floats) -> dict[str, Floats]:
        """Map uniform points, with a row for each of `sampled`, to draws from the prior."""
        values = {v.name: v.prior._quantile(row) for v, row in zip(self.sampled, cube, strict=True)}
        for index, lead in self._leads(values):
            variable = self.sampled[index]
            values[variable.name] = variable.prior._quantile((cube[index] + lead) % 1)
        return values

    def to_cube(self, values: Values, otherwise: Floats) -> Floats:
        """Invert `from_cube`, keeping `otherwise` where a value is absent or outside its prior."""
        cube = otherwise.copy()
        for row, variable in zip(cube, self.sampled, strict=True):
            if variable.name in values:
                position = variable.prior._cdf(values[variable.name])
                np.copyto(row, position, where=(position > 0) & (position < 1))
        if self.source.profiles:
            for index, lead in self._leads(self.from_cube(cube)):
                cube[index] = (cube[index] - lead) % 1
        return cube

    def rows(self, values: Values) -> list[Any]:
        """Return the backend's `Rows`, each a float or an array, for NumPy or JAX values."""
        shifts = [self.source.shifts[channel.band] for channel in self.channels]
        terms = [*self.source.terms, *shifts, *self.gains, *self.jitters]
        return [
            *(evaluate(term, values) for term in terms),
            *(evaluate(linear.term, values) - linear.centre for linear in self.linear),
            self.half_span,
        ]

    def marginal_rows(self, values: Values, deviates: Any = None) -> list[Any]:
        """Return the rows for the marginal likelihood; `values` may lack the integrated ones.

        Without `deviates`, those are drawn at their conditional mean.
        """
        deviates = [0.0] * len(self.linear) if deviates is None else deviates
        priors = {variable.name: variable.prior._numbers for variable in self.integrated}
        rows = self.rows({**values, **{name: mean for name, (mean, _) in priors.items()}})
        widths = [priors.get(linear.name, (0.0, 0.0))[1] for linear in self.linear]
        return [*rows, *widths, *deviates]

    def numbers(self, values: Values, count: int) -> Floats:
        """Return the solver's (rows, count) input."""
        return stack_rows(self.rows(values), count)

    def marginal_numbers(self, values: Values, count: int, deviates: Any = None) -> Floats:
        """Return `marginal_rows` as the solver's (rows, count) input."""
        return stack_rows(self.marginal_rows(values, deviates), count)

    def linear_part(self, values: Values, count: int, channel: Any, time: Floats) -> Floats:
        """Return the (points, count) sum of the means, offsets and trends."""
        position = time / self.half_span - 1
        design = [
            np.isin(channel, linear.column.channels) * position**linear.column.power
            for linear in self.linear
        ]
        coefficients = stack_rows([evaluate(x.term, values) for x in self.linear], count)
        return np.transpose(design) @ coefficients

    def given_values(
        self, overrides: Mapping[str, Any], neutral: bool = False
    ) -> tuple[dict[str, Any], tuple[int, ...]]:
        """Return flat bare values from `overrides` or else the model, and their shape.

        With `neutral`, every parameter that has a neutral value may be left out.
        """
        if unknown := [name for name in overrides if name not in self.variables]:
            raise ValueError(
                f"the model has no parameter {', '.join(map(repr, unknown))}; on these data "
                f"it has {', '.join(self.variables)}."
            )
        values: dict[str, Any] = {}
        for name, variable in self.variables.items():
            if name in overrides:
                values[name] = strip(overrides[name], variable.unit, name)
                if not np.all(variable.parameter._allows(values[name])):
                    needs = variable.parameter._requirement()
                    raise ValueError(f"{name} must be {needs}, not {overrides[name]}.")
            elif variable.value is not None:
                values[name] = variable.value
            elif neutral or name.startswith(_OPTIONAL_TERMS):
                values[name] = variable.slot.neutral
        if missing := [name for name in self.variables if values.get(name) is None]:
            raise ValueError(
                f"no value for {', '.join(missing)}: give one to the model or as a keyword."
            )
        arrays = {name: value for name, value in values.items() if not isinstance(value, float)}
        shapes = {array.shape for array in arrays.values()}
        shape = np.broadcast_shapes(*shapes)
        if len(shapes) > 1 or len(shape) > 1:
            values |= {name: np.broadcast_to(x, shape).ravel() for name, x in arrays.items()}
        return values, shape


def stack_rows(rows: list[Any], count: int) -> Floats:
    """Return floats and arrays as one (rows, count) array."""
    numbers = np.empty((len(rows), count))
    for index, row in enumerate(rows):
        numbers[index] = row
    return numbers
