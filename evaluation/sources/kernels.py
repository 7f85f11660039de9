"""Compiled loops. Import this module on use, since numba is slow to load."""

import heapq

import numpy as np

from ...algorithms import Floats, Integers, compiled


@compiled(fastmath=True)
def dipole_series(electrodes: Floats, positions: Floats, moments: Floats, weights: Floats) -> Floats:
    """Sum the Legendre series of each dipole at each electrode of a unit sphere: dipoles × electrodes."""
    count = len(electrodes)
    potentials = np.zeros((len(positions), count))
    cosine, across = np.empty(count), np.empty(count)
    previous, legendre, slope = np.empty(count), np.empty(count), np.empty(count)
    for dipole in range(len(positions)):
        eccentricity = np.sqrt(np.sum(positions[dipole] ** 2))
        outward = positions[dipole] / max(eccentricity, 1e-30)
        radial = np.sum(outward * moments[dipole])
        for site in range(count):
            cosine[site] = across[site] = 0.0
            for axis in range(3):
                cosine[site] += electrodes[site, axis] * outward[axis]
                across[site] += electrodes[site, axis] * (moments[dipole, axis] - radial * outward[axis])
        previous[:], legendre[:], slope[:] = 1.0, cosine, 1.0
        total, decay = potentials[dipole], 1.0
        for n in range(1, len(weights) + 1):
            weight, ahead, behind = weights[n - 1] * decay, (2 * n + 1) / (n + 1), n / (n + 1)
            for site in range(count):
                value = legendre[site]
                total[site] += weight * (n * radial * value + across[site] * slope[site])
                slope[site] = (n + 1) * value + cosine[site] * slope[site]
                legendre[site] = ahead * cosine[site] * value - behind * previous[site]
                previous[site] = value
            decay *= eccentricity
            if decay < 1e-7:
                break
    return potentials


@compiled()
def nearest_along_surface(neighbours: Integers, lengths: Floats, count: int) -> Integers:
    """For each triangle, the `count` nearest triangles in order, by Dijkstra's search."""
    nearest = np.empty((len(neighbours), count), np.int32)
    reached_from = np.full(len(neighbours), -1)
    for row in range(len(neighbours)):
        front, found = [(0.0, np.int64(row))], 0
        while found < count:
            distance, triangle = heapq.heappop(front)
            if reached_from[triangle] != row:
                reached_from[triangle], nearest[row, found] = row, triangle
                found += 1
                for side in range(3):
                    beyond = np.int64(neighbours[triangle, side])
                    if reached_from[beyond] != row:
                        heapq.heappush(front, (distance + lengths[triangle, side], beyond))
    return nearest


@compiled(fastmath=True)
def scan_discs(fields: Floats, nearest: Integers, sizes: Integers, subspace: Floats) -> Floats:
    """Each triangle's best fit among the discs that hold it.

    A disc with the field h fits by the share of h ⊗ h that lies in `subspace`, an orthonormal stack of matrices.
    """
    channels = fields.shape[1]
    best, field, fits = np.zeros(len(fields)), np.empty(channels), np.empty(len(sizes))
    for members in nearest:
        field[:] = 0.0
        for disc in range(len(sizes)):
            for member in members[sizes[disc - 1] if disc else 0 : sizes[disc]]:
                for channel in range(channels):
                    field[channel] += fields[member, channel]
            inside = power = 0.0
            for matrix in range(len(subspace)):
                projection = 0.0
                for row in range(channels):
                    along = 0.0
                    for column in range(channels):
                        along += subspace[matrix, row, column] * field[column]
                    projection += along * field[row]
                inside += projection**2
            for channel in range(channels):
                power += field[channel] ** 2
            fits[disc] = inside / max(power**2, 1e-300)
        fit = 0.0
        for disc in range(len(sizes) - 1, -1, -1):
            fit = max(fit, fits[disc])  # a ring belongs to every larger disc too
            for member in members[sizes[disc - 1] if disc else 0 : sizes[disc]]:
                best[member] = max(best[member], fit)
    return best
