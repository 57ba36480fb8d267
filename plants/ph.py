"""The neutralisation tank of Henson and Seborg, IEEE Trans. Control Syst. Technol. 2, 169 (1994).

Time is in s, flows are in mL/s, the level in cm, and the reaction invariants in mol/L: Wa is the balance of charge and
Wb the total of carbonate.
"""

from do_mpc.model import Model

TYPICAL_INVARIANT = 1e-3  # mol/L
STREAMS = (1, 2, 3)  # acid, buffer and base


def build() -> Model:
    """Acid, buffer and base mix in a tank that drains through a valve. The ions are always at equilibrium."""
    model = Model("continuous")
    h, Wa, Wb = (model.set_variable("_x", name) for name in ("h", "Wa", "Wb"))
    pH = model.set_variable("_z", "pH")
    q = {i: model.set_variable("_u" if i == 3 else "_tvp", f"q{i}") for i in STREAMS}
    A, Cv, z, n, pK1, pK2 = (model.set_variable("_p", name) for name in ("A", "Cv", "z", "n", "pK1", "pK2"))

    model.set_rhs("h", (sum(q.values()) - Cv * (h + z) ** n) / A)
    for name, invariant in {"Wa": Wa, "Wb": Wb}.items():
        fed = {i: model.set_variable("_p", f"{name}{i}") for i in STREAMS}
        model.set_rhs(name, sum(q[i] * (fed[i] - invariant) for i in STREAMS) / (A * h))

    charge_per_carbonate = (1 + 2 * 10 ** (pH - pK2)) / (1 + 10 ** (pK1 - pH) + 10 ** (pH - pK2))
    charge = Wa + 10 ** (pH - 14) - 10**-pH + Wb * charge_per_carbonate
    model.set_alg("charge", charge / TYPICAL_INVARIANT)
    model.setup()
    return model
