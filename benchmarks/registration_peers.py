"""Other ways to register SAR to a photo. Each gives 3×3 from SAR to optical pixels, or None."""

import math

import cv2
import numpy as np
from line_peers import grey_of


def matches(
    finder: cv2.Feature2D, reference: np.ndarray, moving: np.ndarray, ratio: float = 0.75
) -> tuple[np.ndarray, np.ndarray]:
    """Points of the grey image `moving`, and their matches in `reference`, by Lowe's ratio test."""
    return match_features(
        finder, finder.detectAndCompute(reference, None), finder.detectAndCompute(moving, None), ratio
    )


def match_features(
    finder: cv2.Feature2D, reference: tuple, moving: tuple, ratio: float = 0.75
) -> tuple[np.ndarray, np.ndarray]:
    (targets, target_codes), (sources, codes) = reference, moving
    enough = min(len(targets), len(sources)) >= 2
    nearest = cv2.BFMatcher(finder.defaultNorm()).knnMatch(codes, target_codes, k=2) if enough else []
    kept = [first for first, second in nearest if first.distance < ratio * second.distance]
    points = np.reshape([(sources[one.queryIdx].pt, targets[one.trainIdx].pt) for one in kept], (-1, 2, 2))
    return points[:, 0].copy(), points[:, 1].copy()


def sift(optical: np.ndarray, sar: np.ndarray) -> np.ndarray | None:
    """With a lenient ratio, since few features look alike in the two sensors."""
    sources, targets = matches(cv2.SIFT_create(), grey_of(optical), sar, ratio=0.9)
    similarity = cv2.estimateAffinePartial2D(sources, targets)[0] if len(sources) >= 4 else None
    return None if similarity is None else np.vstack([similarity, (0, 0, 1)])


def mutual_information(optical: np.ndarray, sar: np.ndarray, search: bool = False) -> np.ndarray | None:
    """SimpleITK's Mattes metric, descended over a pyramid of three levels to the best similarity.

    It starts where the images lie. With `search` it starts from the best of a grid of turns, scales and
    shifts that covers all that `planted` does.
    """
    import SimpleITK as sitk

    sitk.ProcessObject.SetGlobalDefaultNumberOfThreads(1)
    height, width = sar.shape
    images = [sitk.GetImageFromArray(image.astype(np.float32)) for image in (grey_of(optical), sar)]
    transform = sitk.Similarity2DTransform(1, 0, (0, 0), (width / 2, height / 2))

    def method_at(cells: list[int]) -> sitk.ImageRegistrationMethod:
        """Over pyramid levels that are about these numbers of cells across."""
        method, factors = sitk.ImageRegistrationMethod(), [max(1, round(width / count)) for count in cells]
        method.SetMetricAsMattesMutualInformation(32)
        # Smoothing would spread the black border into the picture, so the mask keeps clear of it.
        method.SetMetricMovingMask(
            sitk.GetImageFromArray(cv2.erode(np.uint8(sar > 0), None, iterations=factors[0]))
        )
        method.SetInterpolator(sitk.sitkLinear)
        method.SetShrinkFactorsPerLevel(factors)
        method.SetSmoothingSigmasPerLevel([factor / 2 for factor in factors])
        method.SetInitialTransform(transform, inPlace=True)
        return method

    try:
        if search:
            grid = method_at([48])
            grid.SetOptimizerAsExhaustive([1, 2, 4, 4])
            grid.SetOptimizerScales([0.07, math.radians(4), width / 40, height / 40])
            grid.Execute(*images)
        descent = method_at([64, 128, 256])
        descent.SetOptimizerAsRegularStepGradientDescent(2.0, 0.01, 100, gradientMagnitudeTolerance=1e-8)
        descent.SetOptimizerScalesFromPhysicalShift()
        descent.Execute(*images)
    except RuntimeError:  # ITK gives up when the images have slid apart.
        return None
    corners = np.float32([(0, 0), (width, 0), (0, height)])
    in_sar = np.float32([transform.TransformPoint(corner.tolist()) for corner in corners])
    return np.vstack([cv2.getAffineTransform(in_sar, corners), (0, 0, 1)])
