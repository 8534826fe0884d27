import cv2
import numpy as np
import pytest
from lines.drawings import box, end_errors, painted

from uav_fusion import segment
from uav_fusion.lines import ants
from uav_fusion.lines.gradients import LEVEL, gradient_field
from uav_fusion.lines.walk import ONE_UNIT, WALL, Walks, walk
from uav_fusion.settings.lines import LineSettings


def field_of(grey):
    return gradient_field(grey[..., None], np.ones(grey.shape, bool))


@pytest.mark.parametrize(("alpha", "beta"), [(2, 1), (1, 3), (0, 0)])
def test_a_step_is_chosen_in_proportion_to_pheromone_and_attractiveness(alpha, beta):
    """Ants walk down a ramp that is alike everywhere, so only F and the swerve tell the three steps apart."""
    height, width = 60, 2400
    gradient = np.tile(np.array([10 * LEVEL, 0], np.int16), (height * width, 1))
    laid = np.tile(np.uint16(np.array([0.5, 0.1, 0.3]) * ONE_UNIT), height * width // 3)
    visited = np.pad(np.zeros((height - 4, width - 4), np.uint8), 2, constant_values=WALL)
    pixels = np.arange(30 * width + 100, 31 * width - 100, 60, np.int32)
    count, steps = len(pixels), []
    nests = Walks(pixels, np.arange(count + 1, dtype=np.int32), np.ones(count, np.int32))
    for seed in range(16):
        colony = ants._colony(LineSettings(alpha=alpha, beta=beta, seed=seed), 2, 0.1, float(LEVEL), False)
        routes, _ = walk(
            gradient, laid, visited.copy(), colony, nests, np.arange(count), np.full(count, 2, np.uint8)
        )
        for route in np.split(routes.pixels, routes.starts[1:-1]):
            x = route[route >= 30 * width] % width
            steps.extend(np.diff(x)[x[:-1] % 3 == 1])
    weights = np.array([0.6, 0.2, 0.4]) ** alpha * (1 / np.array([2, 1, 2])) ** beta
    assert len(steps) > 900
    assert np.bincount(np.add(steps, 1)) / len(steps) == pytest.approx(weights / weights.sum(), abs=0.04)


def test_pheromone_evaporates_gathers_and_is_capped():
    laid = np.uint16(np.array([0.1, 0.1, 0.5, 0.9]) * ONE_UNIT)
    routes = Walks(np.array([1, 2, 2, 3], np.int32), np.array([0, 2, 4], np.int32), np.ones(2, np.int32))
    ants._renew(laid, 0.2, routes, np.array([0.1, 0.3], np.float32))
    assert laid / ONE_UNIT == pytest.approx([0.08, 0.18, 0.8, 1.0], abs=3 / ONE_UNIT)


def test_the_three_rules_of_attractiveness():
    rules = {"inverse": 1 / 4, "hyperbolic": 1 / 3, "logistic": 1 / (1 + np.e**2)}
    assert {rule: ants.attractiveness(np.array(4.0), rule) for rule in rules} == pytest.approx(rules)


def test_pheromone_carries_a_strong_edge_over_a_gap_that_stops_a_greedy_walker():
    grey = np.full((60, 200), 60, np.uint8)
    grey[30:] = 180
    grey[:, 98:102] = 120
    field, settings = field_of(grey), LineSettings()
    longest = [
        np.diff(trails(field, settings).starts).max() for trails in (ants.greedy_trails, ants.colony_trails)
    ]
    assert longest[0] < 100
    assert longest[1] == 196


def test_trails_lie_on_the_crest_of_an_edge():
    disc = np.clip(70.5 - np.hypot(*(np.indices((200, 200)) - 100)), 0, 1)
    trails = ants.colony_trails(field_of(np.uint8(50 + 150 * disc)), LineSettings())
    errors = np.abs(np.linalg.norm(trails.points - 100, axis=1) - 70)
    assert len(errors) > 350
    assert np.percentile(errors, 95) < 0.25


@pytest.mark.parametrize(
    "options",
    [
        {"attractiveness": "hyperbolic"},
        {"attractiveness": "logistic"},
        {"alpha": 2, "beta": 1, "evaporation": 0.001, "initial_pheromone": 0.01, "rounds": 50},
        {"evaporation": 1},
        {"initial_pheromone": 1, "evaporation": 0},
        {"rounds": 1},
    ],
)
def test_other_colonies_find_the_box_too(options):
    share, sides = box(20)
    assert end_errors(segment(painted(share), **options).lines, sides).min(axis=0).max() < 2.5


@pytest.mark.parametrize(
    "options",
    [
        {"seed": 1},
        {"alpha": 0},
        {"beta": 1},
        {"evaporation": 0.9},
        {"initial_pheromone": 0.7},
        {"rounds": 3},
        {"attractiveness": "logistic"},
        {"angle_step_deg": 10},
    ],
)
def test_every_setting_takes_part(options):
    noise = cv2.GaussianBlur(np.random.default_rng(0).normal(size=(150, 150, 3)), (0, 0), 3)
    image = np.uint8(100 + 90 * (noise > 0))
    assert not np.array_equal(segment(image, **options).lines, segment(image).lines)
