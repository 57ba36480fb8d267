"""Properties of ethanol, water, glycerol and their mixtures, in K, bar, MJ, kmol and m³.

The vapour pressures and latent heats of ethanol and water are from Perry's Chemical Engineers' Handbook, 8th edition.
The other coefficients are from the column model in the repository SECQUOIA/dsda-gdp. That the liquids' volumes add up
is assumed. A composition lists the mole fractions of ethanol, water and glycerol, in that order. Every function takes
numbers or CasADi symbols.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import casadi as ca
from scipy.optimize import brentq

Scalar: TypeAlias = float | ca.SX
Composition = Sequence[Scalar]

REFERENCE_TEMPERATURE = 298.15
PASCALS_PER_BAR = 1e5
GAS_CONSTANT = 0.08314  # bar m³/(kmol K)


@dataclass(frozen=True)
class Component:
    """One pure component, by the coefficients of its correlations."""

    molar_mass: float
    critical_temperature: float
    antoine: tuple[float, float, float, float, int]
    heat_capacity_terms: tuple[float, float, float, float]
    latent_heat_terms: tuple[float, float, float, float]
    density_law: Callable[[Scalar], Scalar]  # of ln(1 - T/Tc), which the latent heat needs too

    def vapour_pressure(self, T: Scalar) -> Scalar:
        """ln(Psat/Pa) = A1 + A2/T + A3 ln T + A4 T^A5."""
        A1, A2, A3, A4, A5 = self.antoine
        return ca.exp(A1 - math.log(PASCALS_PER_BAR) + A2 * (1 / T) + A3 * ca.log(T) + A4 * T**A5)

    def vapour_enthalpy(self, T: Scalar) -> Scalar:
        """Integral of the ideal gas's heat capacity c1 + c2 T + c3 T² + c4 T³ (kJ/(kmol K)) from 25 °C."""
        c1, c2, c3, c4 = (term / 1000 for term in self.heat_capacity_terms)

        def integral(T: Scalar) -> Scalar:
            return T * (c1 + T * (c2 / 2 + T * (c3 / 3 + T * (c4 / 4))))

        return integral(T) - integral(REFERENCE_TEMPERATURE)

    def liquid_enthalpy(self, T: Scalar) -> Scalar:
        """The vapour's enthalpy less the latent heat v1 (1 - Tr)^(v2 + v3 Tr + v4 Tr²), with Tr = T/Tc."""
        v1, v2, v3, v4 = self.latent_heat_terms
        Tr = T / self.critical_temperature
        return self.vapour_enthalpy(T) - v1 * ca.exp((v2 + Tr * (v3 + Tr * v4)) * ca.log(1 - Tr))

    def liquid_density(self, T: Scalar) -> Scalar:
        """Molar density of the saturated liquid."""
        return self.density_law(ca.log(1 - T / self.critical_temperature))


def _rackett(r1: float, r2: float, r3: float) -> Callable[[Scalar], Scalar]:
    """r1 / r2^(1 + w^r3), as a function of ln w."""
    return lambda log_w: r1 / r2 * ca.exp(-math.log(r2) * ca.exp(r3 * log_w))


def _water_density(log_w: Scalar) -> Scalar:
    """17.863 + 58.606 w^0.35 - 95.396 w^(2/3) + 213.89 w - 141.26 w^(4/3), as a function of ln w."""
    root = ca.exp(log_w / 3)
    return 17.863 + 58.606 * ca.exp(0.35 * log_w) + root**2 * (-95.396 + root * (213.89 - 141.26 * root))


ETHANOL = Component(
    molar_mass=46.069,
    critical_temperature=514.0,
    antoine=(73.304, -7122.3, -7.1424, 2.8853e-6, 2),
    heat_capacity_terms=(6.6389, 0.22499, -1.08875e-4, 1.8346e-8),
    latent_heat_terms=(55.789, 0.31245, 0, 0),
    density_law=_rackett(1.6288, 0.27469, 0.23178),
)
WATER = Component(
    molar_mass=18.015,
    critical_temperature=647.096,
    antoine=(73.649, -7258.2, -7.3037, 4.1653e-6, 2),
    heat_capacity_terms=(35.86, -0.0229, 6e-5, -4e-8),
    latent_heat_terms=(52.053, 0.3199, -0.212, 0.25795),
    density_law=_water_density,
)
GLYCEROL = Component(
    molar_mass=92.094,
    critical_temperature=850.0,
    antoine=(99.986, -13808, -10.088, 3.5712e-19, 6),
    heat_capacity_terms=(12.026, 0.42508, -2.83162e-4, 7.5836e-8),
    latent_heat_terms=(110.67, 0.48319, 0, 0),
    density_law=_rackett(0.92382, 0.24386, 0.22114),
)
COMPONENTS = (ETHANOL, WATER, GLYCEROL)

# NRTL: tau_ij = a_ij + b_ij/T, with a row for each i and a column for each j.
NRTL_A = ((0, -0.8009, 0), (3.4578, 0, -1.2515), (0, -0.7318, 0))
NRTL_B = ((0, 246.18, 442.713), (-586.0809, 0, 272.6075), (36.139, 170.9167, 0))
NRTL_ALPHA = 0.3


def composition(ethanol: Scalar, water: Scalar) -> Composition:
    """All three mole fractions; glycerol is the rest."""
    return ethanol, water, 1 - ethanol - water


def _mix(fractions: Composition, pure: Iterable[Scalar]) -> Scalar:
    return sum(fraction * value for fraction, value in zip(fractions, pure, strict=True))


def activity_coefficients(x: Composition, T: Scalar) -> list[Scalar]:
    """NRTL: ln γ_i = C_i/S_i + Σ_k x_k G_ik (τ_ik - C_k/S_k)/S_k, with S_i = Σ_k x_k G_ki, C_i = Σ_k x_k G_ki τ_ki."""
    each = range(len(COMPONENTS))
    tau = [[NRTL_A[i][j] + NRTL_B[i][j] * (1 / T) for j in each] for i in each]
    G = [[ca.exp(-NRTL_ALPHA * tau[i][j]) for j in each] for i in each]
    S = [sum(x[k] * G[k][i] for k in each) for i in each]
    mean_tau = [sum(x[k] * G[k][i] * tau[k][i] for k in each) / S[i] for i in each]
    return [ca.exp(mean_tau[i] + sum(x[k] / S[k] * G[i][k] * (tau[i][k] - mean_tau[k]) for k in each)) for i in each]


def equilibrium_vapour(x: Composition, T: Scalar, pressure: Scalar) -> Composition:
    """γ x Psat / P for each component. The fractions add up to one only at the boiling point."""
    liquid = zip(COMPONENTS, x, activity_coefficients(x, T), strict=True)
    return [gamma * fraction * component.vapour_pressure(T) / pressure for component, fraction, gamma in liquid]


def liquid_enthalpy(x: Composition, T: Scalar) -> Scalar:
    """Molar enthalpy of a liquid, without heat of mixing."""
    return _mix(x, (component.liquid_enthalpy(T) for component in COMPONENTS))


def vapour_enthalpy(y: Composition, T: Scalar) -> Scalar:
    """Molar enthalpy of an ideal vapour."""
    return _mix(y, (component.vapour_enthalpy(T) for component in COMPONENTS))


def liquid_volume(x: Composition, T: Scalar) -> Scalar:
    """Molar volume of a liquid whose components' volumes add up."""
    return sum(fraction / component.liquid_density(T) for component, fraction in zip(COMPONENTS, x, strict=True))


def molar_mass(fractions: Composition) -> Scalar:
    """Mean molar mass in kg/kmol."""
    return _mix(fractions, (component.molar_mass for component in COMPONENTS))


def boiling_point(x: Composition, pressure: float) -> float:
    """Temperature at which a liquid boils; for numbers only."""
    return brentq(lambda T: sum(equilibrium_vapour(x, T, pressure)) - 1, 200, GLYCEROL.critical_temperature)
