"""Why our runs differ from some of the paper's claims. Each cause is stated here, once."""

from nudgelib.companion.report.claims import Cause

DOUBLINGS = Cause(
    "Algorithm 1 doubles χ a different number of times",
    "In the accuracy test, Algorithm 1's final χ is settled by a few doublings just as the error "
    "of the start from rest dies out. How many there are changes in jumps with Factor and with Δt, "
    "and the paper does not say how its runs start. Each doubling lowers the error, so the errors "
    "differ as well (notebook 02).",
)
OSCILLATIONS = Cause(
    "The cylinder truth oscillates in time and in space",
    "With the printed scheme, near t = 2 the truth begins to oscillate from step to step, and that "
    "sets off oscillations from cell to cell. They drain the flow's energy, so ‖∇v‖²/2ν, which "
    "sets Algorithm 2's χ, stays below the cap. With Δt/32 the truth's mesh has no collapse up to "
    "t = 4, while the model's coarser mesh keeps under a third of it (notebook 08).",
)
OBSERVATION = Cause(
    "The paper does not say what is observed",
    "We take I_H to be the L² projection onto the model's own velocity space. The model is then "
    "told all that its mesh can represent, and stays close to that projection of the truth. An "
    "error of order one appears when a resolved truth is observed as means over cells "
    "(notebook 08).",
)
REPEAT = Cause(
    "The paper does not say whether a repeated step is judged again",
    "In a start from rest the error grows by more than Factor in a step, whatever χ is. If the "
    "repeated step is judged again, as we assume, χ goes on doubling within that step. With one "
    "doubling a step it rises gradually (notebook 11).",
)
MESH_FLOOR = Cause(
    "The coarse mesh sets a floor under the error",
    "Once χ is large (from about 100 on the plate), the error that remains is the part of the "
    "truth that the model's mesh cannot represent. A larger χ then changes the error by less than "
    "another mesh of the same size does, so the runs cannot be ranked.",
)
FACTOR_ONE = Cause(
    "With Factor = 1, any growth of the projection error sends χ to the cap",
    "On the plate the projection error has a floor that no χ can lower. When it stops falling, "
    "Algorithm 1 doubles χ in vain until it reaches the cap, where every step is accepted. From "
    "χ₀ ≥ 10 this happens early, and from χ₀ = 1 only when the wake starts to shed.",
)
FOLLOWS_GRADIENT = Cause(
    "Algorithm 2's χ follows from its formula",
    "Algorithm 2 sets χ to ‖∇v‖²/2ν plus a small margin, up to the cap. So χ grows whenever the "
    "flow's gradients do, and it sits on the χ-condition by construction.",
)
NO_EDDY_VISCOSITY = Cause(
    "The eddy viscosity of the URANS truth dies out",
    "With the printed constants the turbulent kinetic energy k decays exponentially, so the URANS "
    "truth solves almost the same equations as the DNS (notebook 03).",
)
TWO_CONSTANTS = Cause(
    "The 2D condition is announced with one constant and proved with another",
    "The proof arrives at 2/ν. The announced 1/(2ν), which Algorithm 2 uses, follows if all of the "
    "viscous term is spent on convection, which leaves none for the H-condition (notebook 01).",
)
SUFFICIENT = Cause(
    "The H-condition is sufficient, not necessary",
    "The best constant χ is far above what the H-condition allows, although a finer H does lower "
    "the error (notebook 06).",
)
ALL = (
    DOUBLINGS,
    MESH_FLOOR,
    FACTOR_ONE,
    OSCILLATIONS,
    OBSERVATION,
    REPEAT,
    NO_EDDY_VISCOSITY,
    FOLLOWS_GRADIENT,
    TWO_CONSTANTS,
    SUFFICIENT,
)
