"""Which point of one outline becomes which point of the next.

Outlines show only the normal motion of a membrane, so the tangential motion of the labels is ours
to choose, and no answer depends on it. It is chosen so that straight paths between matched points
give plausible shapes between the frames, and so that a mesh on the labels stays good for long.

The centres are put together first. Then the earlier outline is turned and stretched towards the
later one, as far as such a linear map explains the change: an ellipse stays an ellipse, and a rod
that swings keeps its length. What is left is matched elastically, which moves each label nearly
along the normal while it keeps the labels in order and well spread.
"""

from collections.abc import Iterator

import numpy as np
import shapely
from scipy.linalg import solve_banded
from scipy.optimize import minimize_scalar

from fempol.fields import Array

from .contour import SAME_LABEL, Contour, Labelled, as_pairs, merged

# The labels that are matched, in each radius of the longest outline; the rest are interpolated. A
# circle then has about 250, and a spiky cell enough to tell the two sides of a spike apart.
LABELS_PER_RADIUS = 40
MOST_LABELS = 8192
CONGRUENT = 1e-8  # outlines closer than this share of their radius differ by rounding alone
# Displacements are smoothed along the outline over this many times their size. The first value
# follows the normal closely; the others are tried in turn if the outline would cross itself.
STIFFNESSES = (2.0, 6.0, 20.0, 0.5)
# While the edge moves by d, labels even out over about 2√(SPREADING · d · radius). Less lets
# them bunch where a protrusion has retracted, and more makes them slide on parts that are at rest.
SPREADING = 0.1
CHECKED = np.arange(1, 8) / 8  # the shares of an interval at which an outline must be simple


def labelled(contours: list[Contour]) -> tuple[list[Labelled], Array]:
    """The contours with common labels, and the angle by which each has turned since the first.

    On the first, the labels are proportional to the length from its start.
    """
    first = contours[0]
    longest = max(each.perimeter / each.radius for each in contours)
    count = min(MOST_LABELS, round(LABELS_PER_RADIUS * longest))
    frames = [Labelled(first, first.parameters(np.arange(count) / count * first.perimeter))]
    turns = [0.0]
    for contour in contours[1:]:
        frame, turn = _matched(frames[-1], contour)
        frames.append(frame)
        turns.append(turn)
    return frames, np.cumsum(turns)


def is_simple(points: Array) -> bool:
    """Whether the closed polygon runs anticlockwise and does not meet itself."""
    ring = shapely.linearrings(as_pairs(points))
    return bool(shapely.is_simple(ring) and shapely.is_ccw(ring))


def _matched(before: Labelled, after: Contour) -> tuple[Labelled, float]:
    """The later contour with the labels of the earlier, and the angle by which it has turned."""
    old = before.contour
    points = old.cubic(before.parameters)
    if (change := _change(old, after, np.eye(2))) < CONGRUENT * old.radius:
        # The same curve serves again, so that a translation is exact whatever its start.
        return Labelled(Contour(old.cubic, old.corners, after.center), before.parameters), 0.0
    turn, stretch = _turn_and_stretch(old.covariance, after.covariance)
    unexplained = _change(old, after, _rotation(turn) @ stretch) / change
    trust = max(0.0, 1 - unexplained**2) ** 2
    turn *= trust
    linear = _rotation(turn) @ (np.eye(2) + trust * (stretch - np.eye(2)))
    change = max(_change(old, after, linear), CONGRUENT * old.radius)

    candidates = []
    for lengths in _elastic_matches(_mapped(linear, points), after, change):
        candidates.append(Labelled(after, after.parameters(lengths)))
        dense = merged(before.knots, candidates[-1].knots, SAME_LABEL)
        start, end = before(dense), candidates[-1](dense) * np.exp(-1j * turn)
        if all(is_simple(start + share * (end - start)) for share in CHECKED):
            return candidates[-1], turn
    return candidates[0], turn  # the track's own check will refuse it


def _rotation(angle: float) -> Array:
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def _mapped(matrix: Array, points: Array) -> Array:
    return as_pairs(points) @ matrix.T @ [1, 1j]


def _change(old: Contour, new: Contour, linear: Array) -> float:
    """The typical distance between `new` and the image of `old` under a linear map.

    It is measured from each to the other, by a fourth-power mean, so that one protrusion counts.
    """
    shares = np.arange(0.5, 256) / 256
    here, there = (each.cubic(each.parameters(shares * each.perimeter)) for each in (old, new))
    forwards = new.distances(_mapped(linear, here))
    backwards = old.distances(_mapped(np.linalg.inv(linear), there))
    return float(np.mean(np.r_[forwards, backwards] ** 4) ** 0.25)


def _turn_and_stretch(old: Array, new: Array) -> tuple[float, Array]:
    """A symmetric stretch and then a rotation that take one covariance to another.

    There is such a stretch for each angle. The pair with the least sum of the squared angle and
    the squared logarithmic shear is taken, so a long cell turns and a round one changes its shape.
    """
    root = _square_root(old)
    inverse = np.linalg.inv(root)
    ease = 1 + _elongation(old) * _elongation(new) / 4  # the longer both are, the cheaper a turn

    def stretch(angle: float) -> Array:
        turned = _rotation(angle)
        return inverse @ _square_root(root @ turned.T @ new @ turned @ root) @ inverse

    def cost(angle: float) -> float:
        return angle**2 / ease + _elongation(stretch(angle)) ** 2 / 2

    angles, step = np.linspace(-np.pi / 2, np.pi / 2, 13, retstep=True)
    rough = min(angles, key=cost)
    angle = minimize_scalar(cost, bounds=(rough - step, rough + step), options={"xatol": 1e-7}).x
    return float(angle), stretch(angle)


def _elongation(matrix: Array) -> float:
    """The logarithm of the ratio of a positive definite matrix's two eigenvalues."""
    least, most = np.linalg.eigvalsh(matrix)
    return float(np.log(most / least))


def _square_root(matrix: Array) -> Array:
    """The square root of a positive definite 2 × 2 matrix, by Cayley and Hamilton's theorem."""
    root = np.sqrt(matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0])
    return (matrix + root * np.eye(2)) / np.sqrt(matrix[0, 0] + matrix[1, 1] + 2 * root)


def _elastic_matches(points: Array, target: Contour, change: float) -> Iterator[Array]:
    """For each stiffness, the lengths along `target` at which the points' partners lie.

    The energy has many local minima, so the search starts from partners at proportional lengths
    and from a stiff match, which has few.
    """
    sides = np.abs(np.roll(points, -1) - points)
    shares = (np.cumsum(sides) - sides) / sides.sum()
    even = np.arange(len(points)) / len(points)
    here = np.interp(even, shares, points, period=1)
    there = target.cubic(target.parameters(even * target.perimeter))
    shift = np.fft.ifft(np.fft.fft(there) * np.fft.fft(here).conj()).real.argmax()
    start = (shares + even[shift]) * target.perimeter
    spreading = SPREADING * change * target.radius
    for stiffness in STIFFNESSES:
        lengths, last = start, stiffness * change
        for reach in np.geomspace(max(target.radius, last), last, 3)[:-1]:
            lengths = _relaxed(points, target, lengths, reach, spreading, tolerance=0.3)
        yield _relaxed(points, target, lengths, last, spreading, tolerance=0.02)


def _relaxed(
    points: Array, target: Contour, u: Array, reach: float, spreading: float, tolerance: float
) -> Array:
    """Minimises the energy of a match by damped Gauss–Newton steps from the lengths `u`.

    With the displacement d = target(u) − points, and the spacing r of the partners relative to an
    even one, the energy is ∫ |d|² + reach² |d′|² along the points, plus spreading · ∫ r² + 1/r²
    over the labels. That last term keeps the partners in order. The steps end when they are
    under `tolerance` times the even spacing.
    """
    sides = np.abs(np.roll(points, -1) - points)
    weights, springs = (sides + np.roll(sides, 1)) / 2, reach**2 / sides
    even = target.perimeter / len(points)

    def state(u: Array) -> tuple[float, Array, Array, Array]:
        d = target.cubic(target.parameters(u)) - points
        strain, r = np.roll(d, -1) - d, np.diff(u, append=u[0] + target.perimeter) / even
        energy = weights @ np.abs(d) ** 2 + springs @ np.abs(strain) ** 2
        return energy + spreading * even * np.sum(r**2 + 1 / r**2), d, strain, r

    energy, d, strain, r = state(u)
    for _ in range(40):
        tangent = target.cubic(target.parameters(u), 1)
        tangent /= np.abs(tangent)
        pull, push = springs * strain, 2 * spreading * (r - 1 / r**3)
        force = 2 * (weights * d + np.roll(pull, 1) - pull)
        gradient = (tangent.conj() * force).real + np.roll(push, 1) - push
        crowding = 2 * spreading * (1 + 3 / r**4) / even
        links = 2 * springs + crowding
        coupling = 2 * springs * (tangent.conj() * np.roll(tangent, -1)).real + crowding
        step = -_solve_cyclic(2 * weights + links + np.roll(links, 1), -coupling, gradient)
        closing = ((step - np.roll(step, -1)) / (r * even)).max()
        step /= max(1.0, closing / 0.8)  # no gap between partners shrinks below a fifth
        while (trial := state(u + step))[0] > energy and np.abs(step).max() > tolerance * even:
            step /= 2
        u, (energy, d, strain, r) = u + step, trial
        if np.abs(step).max() <= tolerance * even and closing < 0.8:
            break
    return u


def _solve_cyclic(diagonal: Array, coupling: Array, right: Array) -> Array:
    """Solves a symmetric system in which `coupling[i]` joins i and i + 1 round a ring.

    Numbering the ring from both ends in turn makes the matrix pentadiagonal.
    """
    count = len(diagonal)
    index = np.arange(count)
    place = np.minimum(2 * index, 2 * (count - index) - 1)
    onwards = np.roll(place, -1)
    bands, ordered = np.zeros((5, count)), np.empty(count)
    bands[2, place], ordered[place] = diagonal, right
    bands[2 + place - onwards, onwards] = bands[2 + onwards - place, place] = coupling
    return solve_banded((2, 2), bands, ordered, check_finite=False)[place]
