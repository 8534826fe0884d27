"""Images with known edges."""

import cv2
import numpy as np


def box(angle_deg=0.0, sides=(120, 70), size=200):
    """A rectangle's share of each pixel, and its four sides as x1 y1 x2 y2."""
    corners = cv2.boxPoints(((size / 2 - 0.5, size / 2 - 0.5), sides, angle_deg)).astype(float)
    offsets = np.indices((size, size))[::-1].transpose(1, 2, 0) - corners.mean(axis=0)
    cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    depths = np.array(sides) / 2 - np.abs(offsets @ np.array([[cos, -sin], [sin, cos]]))
    return np.clip(depths + 0.5, 0, 1).prod(axis=2), np.hstack([corners, np.roll(corners, -1, axis=0)])


def painted(share, roof=(190, 180, 170), ground=(70, 80, 60), noise=2.0, seed=0):
    image = share[..., None] * roof + (1 - share[..., None]) * ground
    return np.clip(image + np.random.default_rng(seed).normal(0.5, noise, image.shape), 0, 255).astype(
        np.uint8
    )


def speckle(size=200, looks=1, blur_px=(0, 0), seed=0):
    """Power with mean 1. Blurring the complex field correlates it, as oversampling does."""
    fields = np.random.default_rng(seed).standard_normal((2 * looks, size + 30, size + 30), np.float32)
    blurred = (cv2.GaussianBlur(each, (0, 0), blur_px[0] + 0.01, sigmaY=blur_px[1] + 0.01) for each in fields)
    power = sum(each[15:-15, 15:-15] ** 2 for each in blurred)
    return power / power.mean()


def every_scale(power):
    amplitude = np.sqrt(power)
    return {
        "power": power,
        "db": 10 * np.log10(power) - 12,
        "16-bit amplitude": (500 * amplitude + 1).astype(np.uint16),
        "8-bit amplitude": np.clip(60 * amplitude, 1, 255).astype(np.uint8),
        "8-bit db": np.clip(150 + 60 * np.log10(power), 1, 255).astype(np.uint8),
        "complex": amplitude * np.exp(1j * np.arange(len(power))),
    }


def end_errors(lines, sides):
    """[line, side]: the larger distance between their ends."""
    ends, truth = lines.reshape(-1, 1, 2, 2), sides.reshape(1, -1, 2, 2)
    return np.minimum(*(np.linalg.norm(ends - way, axis=3).max(axis=2) for way in (truth, truth[:, :, ::-1])))


def offsets(lines, sides):
    """[line, side]: how far the line's farther end is from the side, drawn out without end."""
    ways = sides[:, 2:] - sides[:, :2]
    normals = ways[:, ::-1] * (1, -1) / np.linalg.norm(ways, axis=1, keepdims=True)
    return np.abs(((lines.reshape(-1, 1, 2, 2) - sides[:, None, :2]) * normals[:, None]).sum(axis=3)).max(
        axis=2
    )
