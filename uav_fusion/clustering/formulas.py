"""How each operation on sets of pixels changes the total squared error E.

`gap` is the squared distance between two mean colours. Kernels in other files compile these in, and
their cache does not notice an edit here.
"""

from uav_fusion.jit import fast_kernel


@fast_kernel
def merge_change(count_1: float, count_2: float, gap: float) -> float:
    """Two sets become one. Dividing them again changes E by the negative of this."""
    return count_1 * count_2 / (count_1 + count_2) * gap


@fast_kernel
def split_change(moved: float, count: float, gap: float) -> float:
    """`moved` pixels leave a set of `count` to stand alone. `gap` is from their mean to the whole set's."""
    return -moved * count / (count - moved) * gap


@fast_kernel
def correct_change(moved: float, count_1: float, gap_1: float, count_2: float, gap_2: float) -> float:
    """`moved` pixels leave set 1 for set 2."""
    return split_change(moved, count_1, gap_1) + merge_change(moved, count_2, gap_2)
