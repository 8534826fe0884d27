"""Small drawn scenes whose buildings and roads are known."""

import cv2
import numpy as np

GSD_M = 0.4
GRASS, ASPHALT, SHADOW = (78, 118, 58), (135, 133, 136), (22, 30, 28)


def rectangle(shape, centre, size, angle_deg=0):
    corners = np.rint(cv2.boxPoints((centre, size, angle_deg))).astype(np.int32)
    return cv2.fillConvexPoly(np.zeros(shape[:2], np.uint8), corners, 1) > 0


def lawn(height=200, width=200):
    return np.full((height, width, 3), GRASS, np.uint8)


def grainy(picture, seed=0):
    noise = np.random.default_rng(seed).normal(0, 2, picture.shape)
    return np.clip(cv2.GaussianBlur(picture, (0, 0), 0.5) + noise, 1, 255).astype(np.uint8)


def add_house(picture, centre, size, angle_deg=0, colour=(200, 110, 90), shadow=(5, 5)):
    """A roof of two facets, with its shadow. Returns its mask."""
    roof = rectangle(picture.shape, centre, size, angle_deg)
    for share in np.linspace(0, 1, 6):
        picture[rectangle(picture.shape, tuple(centre + share * np.array(shadow)), size, angle_deg)] = SHADOW
    y, x = np.indices(roof.shape)
    sunny = (y - centre[1]) * np.cos(np.radians(angle_deg)) < (x - centre[0]) * np.sin(np.radians(angle_deg))
    picture[roof] = np.multiply(colour, 0.72)
    picture[roof & sunny] = colour
    return roof


def village(shadow=(5, 5)):
    """The picture, its three houses and its road."""
    picture = lawn(200, 360)
    road = rectangle(picture.shape, (180, 150), (400, 16), 4)
    picture[road] = ASPHALT
    houses = [
        add_house(picture, (60, 60), (44, 30), 0, (200, 110, 90), shadow),
        add_house(picture, (150, 70), (40, 28), 30, (190, 195, 205), shadow),
        add_house(picture, (250, 60), (50, 32), -12, (185, 150, 135), shadow),
    ]
    return grainy(picture), houses, road


def iou(first, second):
    return (first & second).sum() / (first | second).sum()
