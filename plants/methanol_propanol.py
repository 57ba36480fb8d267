"""Properties of methanol, n-propanol and their ideal mixtures, in K, Pa, J, mol and l.

Vapour pressures are from Poling et al., The Properties of Gases and Liquids, 5th edition; the rest is from Perry's
Chemical Engineers' Handbook, 8th edition. Every function takes numbers or CasADi symbols.
"""

import math
from dataclasses import dataclass
from typing import TypeAlias

import casadi as ca
from scipy.optimize import brentq

Scalar: TypeAlias = float | ca.SX

ZERO_CELSIUS = 273.15
LN_10 = math.log(10)


@dataclass(frozen=True)
class Alcohol:
    """One pure component, by the coefficients of its correlations."""

    antoine: tuple[float, float, float]
    heat_capacity_terms: tuple[float, float, float]
    critical_temperature: float
    latent_heat_terms: tuple[float, float, float, float]
    rackett: tuple[float, float, float]

    def vapour_pressure(self, T: Scalar) -> Scalar:
        """10^(A - B/(T + C))."""
        A, B, C = self.antoine
        return ca.exp(LN_10 * A - LN_10 * B / (T + C))

    def vapour_pressure_slope(self, T: Scalar) -> Scalar:
        """Derivative of the vapour pressure by temperature."""
        _, B, C = self.antoine
        return self.vapour_pressure(T) * (LN_10 * B / (T + C)) / (T + C)

    def heat_capacity(self, T: Scalar) -> Scalar:
        """Of the liquid: a + b T + c T²."""
        a, b, c = self.heat_capacity_terms
        return a + T * (b + T * c)

    def liquid_enthalpy(self, T: Scalar) -> Scalar:
        """Integral of the heat capacity from 0 °C."""
        a, b, c = self.heat_capacity_terms

        def integral(T: Scalar) -> Scalar:
            return T * (a + T * (b / 2 + T * (c / 3)))

        return integral(T) - integral(ZERO_CELSIUS)

    def latent_heat(self, T: Scalar) -> Scalar:
        """E1 (1 - Tr)^(E2 + E3 Tr + E4 Tr²), with Tr = T/Tc."""
        E1, E2, E3, E4 = self.latent_heat_terms
        Tr = T / self.critical_temperature
        return E1 * ca.exp((E2 + Tr * (E3 + Tr * E4)) * ca.log(1 - Tr))

    def vapour_enthalpy(self, T: Scalar) -> Scalar:
        """Of the saturated vapour, from the liquid at 0 °C."""
        return self.liquid_enthalpy(T) + self.latent_heat(T)

    def molar_volume(self, T: Scalar) -> Scalar:
        """Of the liquid: R2^(1 + (1 - Tr)^R3) / R1."""
        R1, R2, R3 = self.rackett
        return R2 ** (1 + (1 - T / self.critical_temperature) ** R3) / R1


METHANOL = Alcohol(
    antoine=(10.20277, 1580.08, -33.65),
    heat_capacity_terms=(105.8, -0.36223, 9.379e-4),
    critical_temperature=512.5,
    latent_heat_terms=(50451, 0.33594, 0, 0),
    rackett=(2.3267, 0.27073, 0.24713),
)
PROPANOL = Alcohol(
    antoine=(9.99991, 1512.94, -67.343),
    heat_capacity_terms=(158.76, -0.635, 1.969e-3),
    critical_temperature=536.8,
    latent_heat_terms=(68988, 0.6458, -0.5384, 0.3317),
    rackett=(1.2457, 0.27281, 0.23994),
)


def _mix(fraction: Scalar, of_methanol: Scalar, of_propanol: Scalar) -> Scalar:
    return of_propanol + fraction * (of_methanol - of_propanol)


def vapour_pressure(x: Scalar, T: Scalar) -> Scalar:
    """Total pressure over a liquid with methanol fraction x (Raoult's law)."""
    return _mix(x, METHANOL.vapour_pressure(T), PROPANOL.vapour_pressure(T))


def liquid_enthalpy(x: Scalar, T: Scalar) -> Scalar:
    """Molar enthalpy of a liquid with methanol fraction x."""
    return _mix(x, METHANOL.liquid_enthalpy(T), PROPANOL.liquid_enthalpy(T))


def vapour_enthalpy(y: Scalar, T: Scalar) -> Scalar:
    """Molar enthalpy of a vapour with methanol fraction y."""
    return _mix(y, METHANOL.vapour_enthalpy(T), PROPANOL.vapour_enthalpy(T))


def molar_volume(x: Scalar, T: Scalar) -> Scalar:
    """Molar volume of a liquid with methanol fraction x."""
    return _mix(x, METHANOL.molar_volume(T), PROPANOL.molar_volume(T))


def boiling_enthalpy_slope(x: Scalar, T: Scalar) -> Scalar:
    """dh/dx of a liquid that stays at its boiling point while its methanol fraction changes at constant pressure."""
    heat_capacity = _mix(x, METHANOL.heat_capacity(T), PROPANOL.heat_capacity(T))
    pressure_slope = _mix(x, METHANOL.vapour_pressure_slope(T), PROPANOL.vapour_pressure_slope(T))
    cooling = (METHANOL.vapour_pressure(T) - PROPANOL.vapour_pressure(T)) / pressure_slope
    return METHANOL.liquid_enthalpy(T) - PROPANOL.liquid_enthalpy(T) - heat_capacity * cooling


def boiling_point(x: float, pressure: float) -> float:
    """Temperature at which a liquid with methanol fraction x boils; for numbers only."""
    return brentq(lambda T: vapour_pressure(x, T) - pressure, 200, METHANOL.critical_temperature)
