"""How sharp a picture is, and whether it is blurred beside its neighbours."""

import cv2
import numpy as np

# Beyond this, sharpness is noise.
_SHARP = 0.6
# A picture is blurred if its sharpness is below both this, and this share of its neighbours'.
BLURRED_BELOW, _BLURRED_SHARE = 0.3, 0.55


def sharpness(grey: np.ndarray) -> float:
    """Fine detail in the direction that has least, over coarse detail. Contrast does not change it.

    `grey` is 8-bit and some 500 px wide, having been reduced by averaging so that little noise is left.
    """
    padded = cv2.copyMakeBorder(grey, 6, 6, 6, 6, cv2.BORDER_REFLECT_101)

    def detail(x: int, y: int) -> float:
        ahead, behind = (
            padded[6 + way * y :, 6 + way * x :][: len(grey), : grey.shape[1]] for way in (1, -1)
        )
        return cv2.norm(cv2.addWeighted(ahead, 0.5, behind, 0.5, 0), grey, cv2.NORM_L2SQR) / grey.size + 0.025

    fine = min(detail(x, y) for x, y in ((2, 0), (0, 2), (2, 2), (2, -2)))
    return min((fine / max(detail(6, 0), detail(0, 6))) ** 0.5, _SHARP)


def is_blurred(own: float, usual: float) -> bool:
    """From a picture's sharpness and the median of its neighbours', so that a soft lens is not refused."""
    return own < min(BLURRED_BELOW, _BLURRED_SHARE * usual)
