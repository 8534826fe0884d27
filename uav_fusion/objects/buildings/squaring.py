"""Turn a rounded blob into an outline with few, mostly square corners, on the walls that the ants saw.

Lengths are in metres. A wall is (nx, ny, offset): the points p with p·n = offset, for a unit normal n.
"""

import math

import numpy as np
import shapely

from uav_fusion.jit import kernel
from uav_fusion.objects.shapes import polygon_parts

_STEP_M = 0.5
_MOST_POINTS = 400
# What one more wall must save, in squared distance summed along the outline (m³).
_WALL_COST, _SLANT_COST = 2.5, 8.0
_SNAP_M, _SNAP_RAD = 0.6, math.radians(12)
_SMALLEST_YARD_M2 = 15.0
_LEAST_AGREEMENT, _PLAINLY = 0.7, 0.15


def square_outline(blob: shapely.Polygon, lines: np.ndarray) -> shapely.Polygon:
    """`lines` are N×4 segments near the blob's edge. A blob that will not square is only simplified."""
    yards = [ring for ring in blob.interiors if shapely.Polygon(ring).area > _SMALLEST_YARD_M2]
    rings = [_resample(ring) for ring in (blob.exterior, *yards)]
    heading = _heading(rings[0][0], lines)
    turn = np.array([[math.cos(heading), -math.sin(heading)], [math.sin(heading), math.cos(heading)]])
    turned_lines = (lines.reshape(-1, 2) @ turn).reshape(-1, 4)
    outer, *inner = (_corners(points @ turn, step_m, turned_lines) @ turn.T for points, step_m in rings)
    if len(outer) >= 3:
        for outline in polygon_parts(shapely.Polygon(outer, [ring for ring in inner if len(ring) >= 3]))[:1]:
            # Most outlines plainly agree, and an intersection would take longer than all the rest.
            if not inner and _summed_distance(rings[0][0], outer) * rings[0][1] < _PLAINLY * blob.area > abs(
                outline.area - blob.area
            ):
                return outline
            shared = outline.intersection(blob).area
            if shared >= _LEAST_AGREEMENT * (outline.area + blob.area - shared):
                return outline
    return blob.simplify(_STEP_M)


def _resample(ring: shapely.LinearRing) -> tuple[np.ndarray, float]:
    """Evenly spaced points and their spacing. The first is the farthest from the middle, so at a corner."""
    points = shapely.get_coordinates(ring)
    along = np.concatenate([[0], np.hypot(*np.diff(points, axis=0).T).cumsum()])
    count = min(max(round(along[-1] / _STEP_M), 16), _MOST_POINTS)
    stops = np.arange(count) * along[-1] / count
    even = np.column_stack([np.interp(stops, along, points[:, axis]) for axis in (0, 1)])
    first = np.square(even - even.mean(axis=0)).sum(axis=1).argmax()
    return np.roll(even, -first, axis=0), along[-1] / count


def _heading(points: np.ndarray, lines: np.ndarray) -> float:
    """The walls' direction. Angles are taken four times over, so that square walls agree."""
    chords = (np.roll(points, -min(6, len(points) // 8), axis=0) - points) @ (1, 1j)
    vote = np.sum(chords**4)
    steps = (lines[:, 2:] - lines[:, :2]) @ (1, 1j)
    agreeing = steps[np.abs(np.angle(steps**4 * vote.conjugate())) < 4 * _SNAP_RAD]
    if np.abs(agreeing).sum() > 0.15 * len(points) * _STEP_M:
        vote = np.sum(agreeing**4 / np.abs(agreeing) ** 2)
    return float(np.angle(vote)) / 4


def _corners(points: np.ndarray, step_m: float, lines: np.ndarray) -> np.ndarray:
    closed = np.vstack([points, points[:1]])
    # A large building can do with less detail.
    scale = math.sqrt(max(1.0, len(points) * step_m / 60)) / step_m
    walls, ends = fit_walls(closed, _WALL_COST * scale, _SLANT_COST * scale)
    breaks = closed[ends]
    if len(lines):
        _snap(walls, np.roll(breaks, 1, axis=0), breaks, lines)
    corners = []
    rows = walls.tolist()
    for (ax, ay, a), (bx, by, b), (x, y) in zip(rows, rows[1:] + rows[:1], breaks.tolist(), strict=True):
        sine = ax * by - ay * bx
        if abs(sine) > 0.2:
            meeting = ((a * by - b * ay) / sine, (b * ax - a * bx) / sine)
            if math.dist(meeting, (x, y)) < 3:
                corners.append(meeting)
                continue
        # Walls that run side by side are joined by a step.
        for nx, ny, offset in ((ax, ay, a), (bx, by, b)):
            gap = offset - nx * x - ny * y
            corners.append((x + gap * nx, y + gap * ny))
    return np.array(corners)


def _snap(walls: np.ndarray, starts: np.ndarray, ends: np.ndarray, lines: np.ndarray) -> None:
    """Move each wall onto the nearest line that runs close beside half of it or more."""
    normals, points = walls[:, :2], lines.reshape(-1, 2)
    tangents = normals[:, ::-1] * (1, -1)
    across = (normals @ points.T - walls[:, 2:]).reshape(len(walls), -1, 2)
    along = np.sort((tangents @ points.T).reshape(len(walls), -1, 2))
    low, high = np.sort([(tangents * starts).sum(axis=1), (tangents * ends).sum(axis=1)], axis=0)[..., None]
    beside = np.minimum(along[..., 1], high) - np.maximum(along[..., 0], low)
    shift = across.mean(axis=2)
    agrees = (np.abs(across).max(axis=2) < _SNAP_M) & (beside > 0.5 * (high - low))
    nearest = np.where(agrees, np.abs(shift), np.inf).argmin(axis=1)
    walls[:, 2] += (shift * agrees)[np.arange(len(walls)), nearest]


@kernel
def _summed_distance(points: np.ndarray, corners: np.ndarray) -> float:
    """Of the points from the ring through the corners."""
    total = 0.0
    for index in range(len(points)):
        nearest = np.inf
        for side in range(len(corners)):
            x, y = points[index, 0] - corners[side, 0], points[index, 1] - corners[side, 1]
            dx, dy = corners[side - 1, 0] - corners[side, 0], corners[side - 1, 1] - corners[side, 1]
            along = min(max((x * dx + y * dy) / (dx * dx + dy * dy + 1e-12), 0.0), 1.0)
            nearest = min(nearest, (x - along * dx) ** 2 + (y - along * dy) ** 2)
        total += math.sqrt(nearest)
    return total


def fit_walls(points: np.ndarray, wall_cost: float, slant_cost: float) -> tuple[np.ndarray, np.ndarray]:
    """The cheapest chain of walls along the points, and the index of the point at which each ends.

    A wall costs `wall_cost` and its points' squared distances; `slant_cost` more unless it follows an axis.
    """
    count = len(points)
    costs, previous, walls = np.zeros(count), np.zeros(count, np.int64), np.zeros((count, 3))
    _cheapest_walls(points, wall_cost, slant_cost, costs, previous, walls)
    ends = [count - 1]
    while ends[-1]:
        ends.append(previous[ends[-1]])
    return walls[ends[-2::-1]], np.array(ends[-2::-1], np.int64)


@kernel
def _cheapest_walls(
    points: np.ndarray,
    wall_cost: float,
    slant_cost: float,
    costs: np.ndarray,
    previous: np.ndarray,
    walls: np.ndarray,
) -> None:
    """Fills in the cheapest chain that ends at each point: its cost, and its last corner and wall."""
    for end in range(1, len(points)):
        costs[end] = np.inf
        sx = sy = sxx = syy = sxy = 0.0
        for start in range(end - 1, -1, -1):
            # Each step counts at its middle, relative to the end, which keeps the sums exact.
            x = (points[start, 0] + points[start + 1, 0]) / 2 - points[end, 0]
            y = (points[start, 1] + points[start + 1, 1]) / 2 - points[end, 1]
            sx, sy, sxx, syy, sxy = sx + x, sy + y, sxx + x * x, syy + y * y, sxy + x * y
            n = end - start
            xx, yy, xy = sxx - sx * sx / n, syy - sy * sy / n, sxy - sx * sy / n
            slanted = (xx + yy) / 2 - math.sqrt((xx - yy) * (xx - yy) / 4 + xy * xy) + slant_cost
            cost = costs[start] + wall_cost + min(xx, yy, slanted)
            # An earlier start fits no better than its two parts do, so it cannot win back more than a wall.
            if cost > costs[end] + wall_cost + slant_cost:
                break
            if cost < costs[end]:
                nx, ny = (1.0, 0.0) if xx < yy else (0.0, 1.0)
                if slanted < min(xx, yy):
                    angle = math.atan2(2 * xy, xx - yy) / 2
                    nx, ny = -math.sin(angle), math.cos(angle)
                costs[end], previous[end] = cost, start
                walls[end, 0], walls[end, 1] = nx, ny
                walls[end, 2] = nx * (sx / n + points[end, 0]) + ny * (sy / n + points[end, 1])
