"""Terrain effects: a depth-first walk for each point, which queues rods and sums them in vector loops."""

import math

import numba
import numpy as np

from gbvp.core._types import Floats, Ints
from gbvp.kernels import terrain as t
from gbvp.kernels._numba._compile import compiled
from gbvp.kernels._numba._terrain_bodies import (
    BOTTOM,
    QUEUE,
    QUEUE_FIELDS,
    TOP,
    VERSINE,
    WEIGHT,
    Site,
    closed_body,
    cut_at_rim,
    sum_rods,
)
from gbvp.kernels.terrain import Layer, Zones

_BLOCK = 16  # points that share their scratch arrays
_DEPTH = 256  # each level or halving leaves at most three patches waiting


def layer_field(layer: Layer, zones: Zones, points: Floats) -> Floats:
    """See `gbvp.kernels.terrain.layer_field`."""
    result = np.empty((len(points), 3))
    _all_points(*layer, np.array(zones), points, result)
    return result


@compiled(parallel=True)
def _all_points(
    top, bottom, density, placement, rows, columns, levels, nodes, node_density, zones, points, result
):  # type: ignore[no-untyped-def]
    for block in numba.prange((len(points) + _BLOCK - 1) // _BLOCK):
        first = np.int64(block) * _BLOCK
        _block(
            top,
            bottom,
            density,
            placement,
            rows,
            columns,
            levels,
            nodes,
            node_density,
            zones,
            points,
            result,
            first,
        )


@compiled()
def _block(
    top, bottom, density, placement, rows, columns, levels, nodes, node_density, z, points, result, first
):  # type: ignore[no-untyped-def]
    layer = Layer(top, bottom, density, placement, rows, columns, levels, nodes, node_density)
    zones = Zones(z[0], z[1], z[2], z[3], z[4], z[5], z[6], z[7])
    queue, stack = np.empty((QUEUE_FIELDS, QUEUE)), np.empty((_DEPTH, 3), np.int64)
    ratios, pieces = np.empty(QUEUE), np.empty((_DEPTH, 4))
    row, column = np.empty((1, t.PARALLELS + 10)), np.empty((1, t.MERIDIANS + 4))
    for k in range(first, min(first + _BLOCK, len(points))):
        site = _site(points[k, 0], points[k, 1], points[k, 2], points[k, 3], zones)
        result[k, 0], result[k, 1], result[k, 2] = _walk(
            layer, zones, site, queue, ratios, stack, pieces, row, column
        )


@compiled()
def _site(latitude: float, longitude: float, height: float, lift: float, zones: Zones) -> Site:
    cos, sin = math.cos(latitude), math.sin(latitude)
    squared = 1 - zones.eccentricity_squared * sin * sin
    prime = zones.semimajor_axis / math.sqrt(squared)
    polar = prime * (1 - zones.eccentricity_squared)
    return Site(
        latitude, longitude, height, lift, cos, sin, math.cos(longitude), math.sin(longitude),
        (prime + height) * cos, (polar + height) * sin, prime, polar / squared,
    )  # fmt: skip


@compiled()
def _walk(
    layer: Layer, zones: Zones, site: Site, queue: Floats, ratios: Floats, stack: Ints, pieces: Floats,
    row: Floats, column: Floats,
) -> tuple[float, float, float]:  # fmt: skip
    top, bottom, density, placement, rows, columns, levels, nodes, node_density = layer
    potential = gravity = cover = 0.0
    queued, waiting = 0, 1
    stack[0, 0], stack[0, 1], stack[0, 2] = len(levels) - 1, 0, 0
    forced = max(zones.unmerged, zones.closed, zones.sloped)
    while waiting:
        waiting -= 1
        level, row0, column0 = stack[waiting, 0], stack[waiting, 1], stack[waiting, 2]
        for i in range(max(row0, 0), min(row0 + 2, levels[level, t.ROWS])):
            for j in range(max(column0, 0), min(column0 + 2, levels[level, t.COLUMNS])):
                r, c = np.uint64(levels[level, t.FIRST_ROW] + i), np.uint64(levels[level, t.FIRST_COLUMN] + j)
                distance, tall, wide, corner = _measure(rows, r, columns, c, site)
                if distance - corner >= zones.radius:
                    continue
                on_rim = distance + corner > zones.radius
                if level:
                    n = np.uint64(levels[level, t.FIRST_NODE] + i * levels[level, t.COLUMNS] + j)
                    if (
                        levels[level, t.FIRST_NODE] < 0
                        or distance < nodes[n, t.REACH]
                        or (on_rim and zones.radius < nodes[n, t.RIM_REACH])
                        or distance - corner < forced
                    ):
                        stack[waiting, 0] = level - 1
                        stack[waiting, 1] = (
                            2 * (i + levels[level, t.ROW_SHIFT]) - levels[level - 1, t.ROW_SHIFT]
                        )
                        stack[waiting, 2] = (
                            2 * (j + levels[level, t.COLUMN_SHIFT]) - levels[level - 1, t.COLUMN_SHIFT]
                        )
                        waiting += 1
                        continue
                    share = np.float64(nodes[n, t.COVER])
                    own = n if len(node_density) > 1 else np.uint64(0)
                    for rod in range(4):
                        queue[TOP + rod, queued] = nodes[n, t.TOPS + rod]
                        queue[BOTTOM + rod, queued] = nodes[n, t.BOTTOMS + rod]
                        queue[WEIGHT + rod, queued] = node_density[own, rod]
                else:
                    height, share = np.float64(top[i, j]), 1.0
                    if math.isnan(height):
                        continue
                    base, rho = _bottom_and_density(bottom, density, placement, i, j)
                    size = max(tall, wide)
                    if distance < max(t.NEAR * size, forced, zones.fitted + corner) or (
                        on_rim and zones.radius < t.RIM * size
                    ):
                        field = _near_cell(
                            layer,
                            zones,
                            site,
                            i,
                            j,
                            distance,
                            base,
                            rho,
                            queue,
                            queued,
                            ratios,
                            pieces,
                            row,
                            column,
                        )
                        potential, gravity, cover, queued = (
                            potential + field[0],
                            gravity + field[1],
                            cover + field[2],
                            field[3],
                        )
                        continue
                    for rod in range(4):
                        queue[TOP + rod, queued], queue[BOTTOM + rod, queued] = height, base
                        queue[WEIGHT + rod, queued] = rho
                area = _place(queue, queued, rows, r, columns, c, site)
                cover += area * share * (cut_at_rim(queue, queued, site, zones.radius) if on_rim else 1.0)
                queued += 1
                if queued == QUEUE:
                    rods = sum_rods(queue, queued, ratios, site)
                    potential, gravity, queued = potential + rods[0], gravity + rods[1], 0
    rods = sum_rods(queue, queued, ratios, site)
    return potential + rods[0], gravity + rods[1], cover


@compiled(inline=True)
def _measure(rows: Floats, r: int, columns: Floats, c: int, site: Site) -> tuple[float, float, float, float]:
    """A patch's distance, its two sides and half its diagonal."""
    along = (rows[r, t.COS] - site.cos) ** 2 + (rows[r, t.SIN] - site.sin) ** 2
    across = (columns[c, t.COS] - site.cos_longitude) ** 2 + (columns[c, t.SIN] - site.sin_longitude) ** 2
    tall = rows[r, t.NORTH] - rows[r, t.SOUTH]
    wide = (columns[c, t.EAST] - columns[c, t.WEST]) * rows[r, t.WIDEST]
    distance = math.sqrt(along + rows[r, t.COS] * site.cos * across)
    return distance, tall, wide, 0.5 * math.sqrt(tall * tall + wide * wide)


@compiled(inline=True)
def _place(queue: Floats, slot: int, rows: Floats, r: int, columns: Floats, c: int, site: Site) -> float:
    """Give the queued rods their positions and areas, and return the patch's solid angle."""
    span = columns[c, t.EAST] - columns[c, t.WEST]
    for side in range(2):
        for field in range(4):
            queue[4 * side + field, slot] = rows[r, t.PARALLELS + 5 * side + field]
        area = rows[r, t.PARALLELS + 5 * side + 4] * span / 2
        queue[WEIGHT + 2 * side, slot] *= area
        queue[WEIGHT + 2 * side + 1, slot] *= area
        cos, sin = columns[c, t.MERIDIANS + 2 * side], columns[c, t.MERIDIANS + 2 * side + 1]
        queue[VERSINE + side, slot] = ((cos - site.cos_longitude) ** 2 + (sin - site.sin_longitude) ** 2) / 2
    return rows[r, t.ZONE] * span


@compiled(inline=True)
def _bottom_and_density(
    bottom: Floats, density: Floats, placement: Floats, i: int, j: int
) -> tuple[float, float]:
    y = min(max(placement[0, 0] + placement[0, 1] * i, 0.0), bottom.shape[0] - 1.0)
    x = min(max(placement[0, 2] + placement[0, 3] * j, 0.0), bottom.shape[1] - 1.0)
    south, west = np.uint64(y), np.uint64(x)
    north, east = np.uint64(math.ceil(y)), np.uint64(math.ceil(x))
    y, x = y - south, x - west
    lower = (1 - x) * bottom[south, west] + x * bottom[south, east]
    upper = (1 - x) * bottom[north, west] + x * bottom[north, east]
    v = min(max(placement[1, 0] + placement[1, 1] * i, 0.0), density.shape[0] - 1.0)
    u = min(max(placement[1, 2] + placement[1, 3] * j, 0.0), density.shape[1] - 1.0)
    return (1 - y) * lower + y * upper, np.float64(density[np.uint64(v + 0.5), np.uint64(u + 0.5)])


@compiled()
def _near_cell(
    layer: Layer, zones: Zones, site: Site, i: int, j: int, distance: float, base: float, rho: float,
    queue: Floats, queued: int, ratios: Floats, pieces: Floats, row: Floats, column: Floats,
) -> tuple[float, float, float, int]:  # fmt: skip
    """A cell that may be lifted, sloped, halved or taken in closed form."""
    top, rows, columns = layer.top, layer.rows, layer.columns
    south, north, west, east = rows[i, t.SOUTH], rows[i, t.NORTH], columns[j, t.WEST], columns[j, t.EAST]
    latitude, longitude = (south + north) / 2, (west + east) / 2
    height = np.float64(top[i, j])
    to_north = to_east = 0.0
    if distance < zones.sloped:
        last_row, last_column = top.shape[0] - 1, top.shape[1] - 1
        to_north = _rise(top[max(i - 1, 0), j], height, top[min(i + 1, last_row), j]) / (north - south)
        to_east = _rise(top[i, max(j - 1, 0)], height, top[i, min(j + 1, last_column)]) / (east - west)
    turn = 2 * math.pi * math.floor((longitude - site.longitude) / (2 * math.pi) + 0.5)
    gap_north = max(south - site.latitude, site.latitude - north, 0.0)
    gap_east = max(west - turn - site.longitude, site.longitude + turn - east, 0.0) * rows[i, t.COS]
    fade = min((gap_north**2 + gap_east**2) / zones.fitted**2, 1.0)
    height = max(height + site.lift * (1 - fade) ** 2, min(height, zones.lowest))

    potential = gravity = cover = 0.0
    pieces[0, 0], pieces[0, 1], pieces[0, 2], pieces[0, 3] = south, north, west, east
    waiting = 1
    while waiting:
        waiting -= 1
        south, north, west, east = (
            pieces[waiting, 0],
            pieces[waiting, 1],
            pieces[waiting, 2],
            pieces[waiting, 3],
        )
        _describe(row, column, south, north, west, east, zones)
        distance, tall, wide, corner = _measure(row, 0, column, 0, site)
        if distance - corner >= zones.radius:
            continue
        on_rim, size = distance + corner > zones.radius, max(tall, wide)
        near, flat = distance < t.NEAR * size, size <= t.FLAT * row[0, t.COS]
        if size > t.TINY and ((near and not flat) or (on_rim and zones.radius < t.RIM * size)):
            for side in range(4):
                pieces[waiting + 1, side] = pieces[waiting, side]
            side = 0 if tall * t.TALLER > wide else 2
            middle = (pieces[waiting, side] + pieces[waiting, side + 1]) / 2
            pieces[waiting, side + 1] = pieces[waiting + 1, side] = middle
            waiting += 2
            continue
        centre = (
            height + to_north * ((south + north) / 2 - latitude) + to_east * ((west + east) / 2 - longitude)
        )
        up_north, up_east = to_north * (north - south) / 2, to_east * (east - west) / 2
        if near or (distance < zones.closed and flat and not on_rim):
            body = closed_body(
                site, south, north, west - turn, east - turn, row[0, t.COS], centre, up_north, up_east, base
            )
            potential, gravity = potential + rho * body[0], gravity + rho * body[1]
            cover += row[0, t.ZONE] * (east - west)
            continue
        for rod in range(4):
            queue[TOP + rod, queued] = centre + t.GAUSS * (
                (rod // 2 * 2 - 1) * up_north + (rod % 2 * 2 - 1) * up_east
            )
            queue[BOTTOM + rod, queued], queue[WEIGHT + rod, queued] = base, rho
        area = _place(queue, queued, row, 0, column, 0, site)
        cover += area * (cut_at_rim(queue, queued, site, zones.radius) if on_rim else 1.0)
        queued += 1
        if queued == QUEUE:
            rods = sum_rods(queue, queued, ratios, site)
            potential, gravity, queued = potential + rods[0], gravity + rods[1], 0
    return potential, gravity, cover, queued


@compiled()
def _rise(before: float, height: float, after: float) -> float:
    """The rise across a cell: the central difference, limited so that the top stays between its neighbours."""
    behind, ahead = height - before, after - height
    if not behind * ahead > 0:
        return 0.0
    return math.copysign(min(abs(behind + ahead) / 2, 2 * abs(behind), 2 * abs(ahead)), ahead)


@compiled()
def _describe(
    row: Floats, column: Floats, south: float, north: float, west: float, east: float, zones: Zones
) -> None:
    """Fill in the records of a piece of a cell, as `row_records` and `column_records` would."""
    middle, half = (south + north) / 2, (north - south) / 2
    row[0, t.SOUTH], row[0, t.NORTH], row[0, t.COS], row[0, t.SIN] = (
        south,
        north,
        math.cos(middle),
        math.sin(middle),
    )
    row[0, t.WIDEST] = math.cos(min(max(0.0, south), north))
    row[0, t.ZONE] = 2 * row[0, t.COS] * math.sin(half)
    meridian = (west + east) / 2
    column[0, t.WEST], column[0, t.EAST] = west, east
    column[0, t.COS], column[0, t.SIN] = math.cos(meridian), math.sin(meridian)
    for side in range(2):
        offset = (2 * side - 1) * t.GAUSS
        at = _site(middle + offset * half, meridian + offset * (east - west) / 2, 0.0, 0.0, zones)
        first = t.PARALLELS + 5 * side
        row[0, first], row[0, first + 1], row[0, first + 2], row[0, first + 3] = (
            at.cos,
            at.sin,
            at.axial,
            at.polar,
        )
        row[0, first + 4] = at.meridian_radius * at.axial * half
        column[0, t.MERIDIANS + 2 * side] = at.cos_longitude
        column[0, t.MERIDIANS + 2 * side + 1] = at.sin_longitude
