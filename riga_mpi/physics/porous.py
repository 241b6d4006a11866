"""The responses of porous materials with a rigid frame, as equivalent fluids.

Miki, J. Acoust. Soc. Jpn. (E) 11 (1990) 19; Johnson, Koplik and Dashen, J. Fluid Mech. 176 (1987)
379; Champoux and Allard, J. Appl. Phys. 70 (1991) 1975.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.physics.responses import Equivalent, Response
from riga_mpi.physics.roots import newton_roots

# Of frequency in Hz over flow resistivity: the range of Miki's fit.
_FITTED = (0.01, 1.0)
# Below this, the imaginary part of the fit's bulk modulus has the wrong sign.
_GAINING = 0.0012
# Quarter waves across a layer whose resonances are listed: 1 m of it has as many up to 80 kHz.
_MOST_QUARTER_WAVES = 1000


@dataclass(frozen=True)
class _Miki(Response):
    resistivity: float

    def ratios(self, values: Array) -> tuple[Array, Array]:
        """The characteristic impedance and the wavenumber, over those of the gas."""
        x = 1000 * values / (2j * np.pi * self.resistivity)
        return 1 + (5.50 - 8.43j) * x**-0.632, 1 + (7.81 - 11.41j) * x**-0.618

    @property
    def fitted_range(self) -> tuple[float, float]:
        low, high = (2 * np.pi * self.resistivity * end for end in _FITTED)
        return low, high

    @property
    def gain_below(self) -> float:
        return 2 * np.pi * self.resistivity * _GAINING


class MikiDensity(_Miki):
    name, is_stiffness = "miki_density", False

    def __call__(self, values: Array) -> Array:
        impedance, wavenumber = self.ratios(values)
        return values**2 * (impedance * wavenumber - 1)

    @property
    def turning_rate(self) -> float:
        return self.fitted_range[0]


class MikiModulus(_Miki):
    name, is_stiffness = "miki_modulus", True

    def __call__(self, values: Array) -> Array:
        impedance, wavenumber = self.ratios(values)
        return impedance / wavenumber - 1


@dataclass(frozen=True)
class MikiLayer(_Miki):
    """λZ of a layer on a rigid backing, in a gas of this density and speed of sound."""

    name, is_stiffness = "miki_layer", True
    thickness: float
    density: float
    speed: float

    def _phase(self, values: Array) -> Array:
        """ikd."""
        return values * self.ratios(values)[1] * self.thickness / self.speed

    def __call__(self, values: Array) -> Array:
        impedance = self.density * self.speed * self.ratios(values)[0]
        return values * impedance / np.tanh(self._phase(values))

    def equivalent(self, value: complex) -> Equivalent:
        """From the standing wave in the layer, where u = sinh(ikx) / sinh(ikd)."""
        phase = complex(self._phase(np.array(value)))
        # The means of |sinh|² and |cosh|², all over exp(2 Re ikd) / 4 so that none overflows.
        fall, growth = np.exp(-2 * phase.real), 2 * phase.real
        even = -np.expm1(-2 * growth) / growth if growth else 2.0
        odd = 2 * fall * np.sinc(2 * phase.imag / np.pi)
        at_surface = abs(1 - np.exp(-2 * phase)) ** 2
        motion = self.density * self.thickness * (even - odd) / at_surface
        strain = self.density * abs(self.speed * phase) ** 2 / self.thickness * (even + odd)
        inertia = np.add(MikiDensity(self.resistivity).equivalent(value), (0, 0, 1))
        spring = np.add(MikiModulus(self.resistivity).equivalent(value), (1, 0, 0))
        return Equivalent(*(motion * inertia + strain / at_surface * spring))

    @cached_property
    def _resonances(self) -> Array:
        """Where the layer is 1, 2, 3, ... quarter waves thick; NaN if that is at no such λ."""
        phases = 0.5j * np.pi * np.arange(1, _MOST_QUARTER_WAVES + 1)
        starts = phases * self.speed / self.thickness * np.exp(0.5j)
        return newton_roots(lambda values: self._phase(values) - phases, starts)

    @property
    def zeros(self) -> Array:
        return self._resonances[::2][np.isfinite(self._resonances[::2])]

    @property
    def poles(self) -> Array:
        return self._resonances[1::2][np.isfinite(self._resonances[1::2])]


@dataclass(frozen=True)
class JohnsonDensity(Response):
    """The density is `inertia` (1 + drag/λ √(1 + λ/onset)) times that of the gas."""

    name, is_stiffness = "johnson_density", False
    inertia: float
    drag: float
    onset: float

    def __call__(self, values: Array) -> Array:
        friction = self.drag * np.sqrt(1 + values / self.onset)
        return values * (self.inertia * (values + friction) - values)

    @property
    def turning_rate(self) -> float:
        return self.drag


@dataclass(frozen=True)
class AllardModulus(Response):
    """Compression turns from isothermal to adiabatic about |λ| = `rate`; `ratio` is c_p/c_v."""

    name, is_stiffness = "allard_modulus", True
    porosity: float
    ratio: float
    rate: float

    def __call__(self, values: Array) -> Array:
        lag = 1 + self.rate / values * np.sqrt(1 + values / (2 * self.rate))
        return 1 / (self.porosity * (self.ratio - (self.ratio - 1) / lag)) - 1
