"""The arithmetic of the template, compiled: `template` says what it means."""

import math

import numpy as np

from labctl._arrays import Floats, Ints
from labctl.processing._auto.compiled import compiled

FOLDS = 5
LEAST_NOISE = 0.02  # share of a cell's power; no two beats are quite alike
MOST_LOSS = 3.0  # nats; one spoilt beat says little against the rest


@compiled
def cells_of(traces: Floats, starts: Ints, late: Floats, basis: Floats) -> Floats:
    """Real and imaginary part by beat, trace and frequency, turned back by each beat's ``late`` samples."""
    count, length = basis.shape[1:]
    cells = np.empty((2, len(starts), len(traces), count))
    for beat in range(len(starts)):
        for k in range(count):
            angle = 2 * np.pi * (k + 1) * late[beat] / length
            cos, sin = math.cos(angle), math.sin(angle)
            for row in range(len(traces)):
                epoch, real, imaginary = traces[row, starts[beat] :], np.float32(0), np.float32(0)
                for at in range(length):
                    real += epoch[at] * basis[0, k, at]
                    imaginary += epoch[at] * basis[1, k, at]
                cells[0, beat, row, k] = real * cos - imaginary * sin
                cells[1, beat, row, k] = real * sin + imaginary * cos
    return cells


@compiled
def cross_fitted(cells: Floats, folds: Ints, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Each cell's shrunk mean and precision from the beats outside each fold; and each beat's gain."""
    _, beats, rows, count = cells.shape
    sums, sizes = np.zeros((3, FOLDS + 1, rows, count)), np.zeros(FOLDS + 1)
    for beat in range(beats):
        for fold in (folds[beat], FOLDS):
            sizes[fold] += 1
            for row in range(rows):
                for k in range(count):
                    real, imaginary = cells[0, beat, row, k], cells[1, beat, row, k]
                    sums[0, fold, row, k] += real
                    sums[1, fold, row, k] += imaginary
                    sums[2, fold, row, k] += real * real + imaginary * imaginary
    means, precisions = np.zeros((2, FOLDS, rows, count)), np.zeros((FOLDS, rows, count))
    plain, bonus, repeats = np.zeros((FOLDS, rows, count)), np.zeros(FOLDS), np.zeros(count + 2)
    for fold in range(FOLDS):
        size = max(beats - sizes[fold], 2.0)
        for row in range(rows):
            for k in range(count):
                real = means[0, fold, row, k] = (sums[0, FOLDS, row, k] - sums[0, fold, row, k]) / size
                imaginary = means[1, fold, row, k] = (sums[1, FOLDS, row, k] - sums[1, fold, row, k]) / size
                power = sums[2, FOLDS, row, k] * (1 + 2 / beats) - sums[2, fold, row, k]
                plain[fold, row, k] = (size + 2) / (power + 1e-9)
                share = min((real * real + imaginary * imaginary) * plain[fold, row, k], 1.0)
                repeats[k + 1] = (size * share - 1) / (size - 1) * (weights[row, k] > 0)
            for k in range(count):
                # Neighbouring frequencies repeat about as well, which steadies the estimate.
                expected = (repeats[k] + 4 * repeats[k + 1] + repeats[k + 2]) / 6 - 0.5 / size
                expected = min(max(expected, 0.0), 1 - LEAST_NOISE)
                shrink = size * expected / (size * expected + 1 - expected)
                noise = (1 - max(repeats[k + 1], 0.0) * shrink) * (1 + shrink / size)
                noise = min(max(noise, LEAST_NOISE), 1.0)
                means[0, fold, row, k] *= shrink
                means[1, fold, row, k] *= shrink
                plain[fold, row, k] *= weights[row, k]
                precisions[fold, row, k] = plain[fold, row, k] / noise
                bonus[fold] -= weights[row, k] * math.log(noise)
    gains = np.empty(beats)
    for beat in range(beats):
        fold = folds[beat]
        gain = bonus[fold]
        for row in range(rows):
            for k in range(count):
                real, imaginary = cells[0, beat, row, k], cells[1, beat, row, k]
                gain += (real * real + imaginary * imaginary) * plain[fold, row, k]
                real, imaginary = real - means[0, fold, row, k], imaginary - means[1, fold, row, k]
                gain -= (real * real + imaginary * imaginary) * precisions[fold, row, k]
        gains[beat] = max(gain, -MOST_LOSS)
    return means, precisions, gains


@compiled
def filtered(traces: Floats, filters: Floats, first: int, width: int) -> Floats:
    """Each fold's ``width`` samples through its own filters, summed over the traces."""
    output = np.zeros((FOLDS, width), np.float32)
    for fold in range(FOLDS):
        own = output[fold]
        for row in range(len(traces)):
            for tap in range(filters.shape[2]):
                gain, samples = filters[fold, row, tap], traces[row, first + fold * width + tap :]
                for at in range(width):
                    own[at] += gain * samples[at]
    return output


@compiled
def peaks(samples: Floats, rate_hz: float, least: float) -> tuple[Floats, Floats]:
    """Time and height of every local maximum above ``least``, between samples."""
    times, heights, count = np.empty(len(samples)), np.empty(len(samples)), 0
    for at in range(1, len(samples) - 1):
        before, here, after = samples[at - 1], samples[at], samples[at + 1]
        if before < here >= after:
            shift = 0.5 * (before - after) / (before - 2 * here + after)
            times[count], heights[count] = (at + shift) / rate_hz, here - 0.25 * (before - after) * shift
            count += heights[count] > least
    return times[:count], heights[:count]
