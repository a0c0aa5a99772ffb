"""Binding a model's parameters to one object's data, where their units end."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from operator import itemgetter
from typing import Any, Literal

import astropy.units as u

from astrolag._vocabulary.lightcurves import amplitude_unit
from astrolag._vocabulary.lightcurves.photometry import Photometry
from astrolag._vocabulary.parameter import Parameter
from astrolag._vocabulary.priors import LogUniform, Prior, Uniform
from astrolag._vocabulary.quantities import strip
from astrolag._vocabulary.scales import Scales

#: Bare values by parameter name: floats, or NumPy or JAX arrays with an element a set.
Values = Mapping[str, Any]
#: A constant, or a function of the values. It uses only arithmetic, so JAX can trace it.
Term = float | Callable[[Values], Any]
#: What the sampler may expect of a posterior. A "rough" one can have several peaks or a
#: flat shelf; a "lag" is rough and moves with the other lags; "linear" is integrated out.
Role = Literal["smooth", "rough", "lag", "linear"]


def evaluate(term: Term, values: Values) -> Any:
    """Return the term's value."""
    return term(values) if callable(term) else term


@dataclass(frozen=True)
class Slot:
    """A place in a bound model that a parameter fills.

    Attributes
    ----------
    name : str
        Its flat name, such as ``lag_r``.
    unit : Unit
        The unit of its bare values.
    default : callable
        Makes the bare prior that serves if the user gave none.
    role : str
        See `Role`.
    band, label : str
        The band that it belongs to, and the end of its name: the band, or band_instrument.
    neutral : float or None
        What a simulation uses if it has no value.
    """

    name: str
    unit: Any
    default: Callable[[], Prior]
    role: Role = "smooth"
    band: str = ""
    label: str = ""
    neutral: float | None = None


class Variable:
    """A parameter bound to a slot: bare numbers in the slot's unit."""

    def __init__(self, parameter: Parameter, slot: Slot) -> None:
        self.parameter, self.slot = parameter, slot
        self.name, self.unit, self.fixed = slot.name, slot.unit, parameter.fixed

    @cached_property
    def value(self) -> float | None:
        """The value that the user gave, if any."""
        given = self.parameter._given
        return None if given is None else strip(given, self.unit, self.name)

    @cached_property
    def prior(self) -> Prior:
        """The prior in force."""
        parameter = self.parameter
        low, high = (
            None if x is None else strip(x, self.unit, self.name) for x in parameter._bounds
        )
        if parameter.prior is not None:
            prior = parameter.prior._in_unit(self.unit, self.name)
        else:
            prior = self.slot.default()
            if isinstance(prior, Uniform | LogUniform) and (low, high) != (None, None):
                logarithmic = isinstance(prior, LogUniform)
                low = prior.low if low is None or (logarithmic and low <= 0) else low
                high = prior.high if high is None else high
                if low >= high:
                    raise ValueError(
                        f"{self.name}'s bound lies outside its default range, {prior!r}: give both."
                    )
                return prior._bare(low, high)
        return prior._within(
            max(parameter._domain[0], -math.inf if low is None else low),
            min(parameter._domain[1], math.inf if high is None else high),
        )


class Binder:
    """Collects the variables of a model as its parts are bound to one object's data.

    Attributes
    ----------
    variables : dict
        The parameters, fixed or free, by flat name.
    derived : dict
        The unit and term of each quantity that follows from them.
    """

    def __init__(self, photometry: Photometry, reference: str) -> None:
        self.bands, self.reference = photometry.bands, reference
        self.photometry = photometry
        self.scales = Scales(photometry)
        self.variables: dict[str, Variable] = {}
        self.derived: dict[str, tuple[Any, Term]] = {}

    def unit(self, band: str) -> Any:
        """Return the unit of the band's amplitudes."""
        return amplitude_unit(self.photometry.units[self.bands.index(band)])

    def spread(self, band: str) -> float:
        """Return the band's standard deviation, or its median error if that is larger."""
        return float(self.scales.spreads[self.bands.index(band)])

    def timescale_prior(self) -> Prior:
        """Return the default prior on a timescale of variability."""
        return LogUniform._bare(*self.scales.timescale_range)

    def amplitude_prior(self, band: str) -> Prior:
        """Return the default prior on an rms. A slow process shows little of its own."""
        return LogUniform._bare(self.spread(band) / 100, self.spread(band) * 30)

    def lag_prior(self) -> Prior:
        """Return the default prior on a lag: two thirds of the data overlap at its limits."""
        return Uniform._bare(-self.scales.baseline / 3, self.scales.baseline / 3)

    def ratio(self, band: str, other: str) -> tuple[Any, Callable[[], Prior]]:
        """Return the unit of one band's amplitude over another's, and what makes its prior."""
        mine, theirs = self.unit(band), self.unit(other)
        ratio = self.spread(band) / self.spread(other)
        unit = u.one if mine is theirs or mine == theirs else mine / theirs
        return unit, partial(LogUniform._bare, ratio / 30, ratio * 30)

    def bind(self, parameter: Parameter, slot: Slot) -> Term:
        """Make `parameter` the variable of `slot`. Binding the same pair again shares it."""
        known = self.variables.setdefault(slot.name, Variable(parameter, slot))
        if known.parameter is not parameter or known.slot.band != slot.band:
            raise ValueError(f"two parameters would be called {slot.name!r}; rename a band.")
        return itemgetter(slot.name)

    def derive(self, name: str, unit: Any, term: Term) -> Term:
        """Report `term` in the results under `name`, and return it."""
        self.derived[name] = (unit, term)
        return term
