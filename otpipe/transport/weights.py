"""Checking, scaling and comparing weights.

The passes are compiled, since as NumPy calls they would take a fifth of a small pair's time.
"""

import numpy as np

from otpipe.errors import InputError
from otpipe.transport.arrays import Floats, Indices
from otpipe.transport.jit.decorators import kernel
from otpipe.transport.jit.lanes import WIDTH, doubles, load, total
from otpipe.transport.proof.allowances import SAME_MASS
from otpipe.transport.proof.certificate import add
from otpipe.transport.settings import Settings

# Under a mass penalty, the cost of leaving everything unmoved must stay below this.
_LARGEST_PENALISED = 1e290


def weights_for(weights: Floats, settings: Settings, name: str = "The measure") -> Floats:
    """Flat float64 weights: of mass 1, or as they are under a mass penalty."""
    if settings.mass_penalty is None:
        return unit_mass(weights, name)
    flat = np.array(weights, np.float64, order="C").ravel()
    if flat.any() and not normalise(flat.copy()):
        raise InputError(f"{name} {_fault(np.asarray(weights))}")
    if (
        float(flat.max(initial=1.0)) * flat.size * max(settings.mass_penalty, 1.0)
        > _LARGEST_PENALISED
    ):
        raise InputError(
            f"{name} has masses whose cost at a mass_penalty of {settings.mass_penalty:g} is "
            "beyond the range of float64. Give the masses or the costs in larger units."
        )
    return flat


def unit_mass(weights: Floats, name: str = "The measure") -> Floats:
    """Flat float64 weights scaled to mass 1."""
    flat = np.array(weights, np.float64, order="C").ravel()
    if not normalise(flat):
        raise InputError(f"{name} {_fault(np.asarray(weights))}")
    return flat


def _fault(weights: Floats) -> str:
    for bad, cure in (
        (~np.isfinite(weights), "Masses must be finite: replace it, say with 0."),
        (weights < 0, "Masses cannot be negative: clip or shift the values."),
    ):
        if bad.any():
            index = np.argwhere(bad)[0].tolist()
            return f"holds {weights[tuple(index)]} at index {index}. {cure}"
    return "is all zero, so it has no mass to move. Give it at least one positive value."


@kernel
def summed(values: Floats) -> float:
    """The sum, compensated so that its round-off does not grow with the size."""
    whole = values.size - values.size % WIDTH
    sums = lost = doubles(0.0)
    for p in range(0, whole, WIDTH):
        term = load(values, p) - lost
        lost = (sums + term - sums) - term
        sums += term
    found, slip = total(sums), 0.0
    for p in range(whole, values.size):
        found, slip = add(found, slip, values[p])
    return found + slip


@kernel
def normalise(weights: Floats) -> bool:
    """Divide by the sum, in place. False if any is negative or not finite, or all are 0."""
    # Floats that are not negative sort as their bits do, and a maximum of integers vectorises.
    bits, top, faults = weights.view(np.int64), 0, 0
    for i in range(weights.size):
        top = max(top, bits[i])
        faults += not (weights[i] >= 0) & (weights[i] < np.inf)
    if faults or top == 0:
        return False
    # Dividing by the heaviest first keeps the sum from overflowing.
    heaviest = np.int64(top).view(np.float64)
    for i in range(weights.size):
        weights[i] /= heaviest
    whole = summed(weights)
    for i in range(weights.size):
        weights[i] /= whole
    return True


@kernel
def bins_taking_part(
    a: Floats, b: Floats, staying_is_free: bool, is_net: bool, same_share: float
) -> tuple[int, int]:
    """How many bins of each side have mass to move; none if both measures can stay as they are.

    Args:
        is_net: Whether the mass that both have in a bin stays there.
        same_share: Two masses count as equal if they differ by no more than this share.
    """
    more = less = n = m = 0
    for i in range(a.size if staying_is_free else 0):
        more += a[i] - b[i] > same_share * a[i]
        less += b[i] - a[i] > same_share * a[i]
    if staying_is_free and more + less == 0:
        return 0, 0
    if is_net:  # Where the totals are equal, `difference` gives round-off to a side without mass.
        return (max(more, 1), max(less, 1)) if same_share else (more, less)
    for i in range(a.size):
        n += a[i] > 0
    for j in range(b.size):
        m += b[j] > 0
    return n, m


def differ(a: Floats, b: Floats) -> bool:
    """Whether any bin differs by more than scaling the two measures could make it."""
    return bins_taking_part(a, b, True, True, SAME_MASS)[0] > 0


@kernel
def difference(a: Floats, b: Floats) -> Floats:
    """a - b for measures of one mass, summing to 0 however small it is beside them.

    The two totals differ by round-off, and the heaviest bin makes that up.
    """
    supply, heaviest, whole, slip = np.empty(a.size), 0, 0.0, 0.0
    for i in range(a.size):
        supply[i] = a[i] - b[i] if abs(a[i] - b[i]) > SAME_MASS * a[i] else 0.0
    for i in range(a.size):
        if supply[i] != 0:
            whole, slip = add(whole, slip, supply[i])
        if a[i] + b[i] > a[heaviest] + b[heaviest]:
            heaviest = i
    supply[heaviest] -= whole + slip
    return supply


@kernel
def with_mass(weights: Floats) -> tuple[Indices, Floats]:
    """The indices where weights > 0, and those weights."""
    places, masses, found = np.empty(weights.size, np.intp), np.empty(weights.size), 0
    for i in range(weights.size):
        places[found], masses[found] = i, weights[i]
        found += weights[i] > 0
    return places[:found], masses[:found]
