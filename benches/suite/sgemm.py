"""Print the seconds that numpy takes for a fixed amount of bare `sgemm`.

This is a program of its own because OpenBLAS reads OPENBLAS_NUM_THREADS when it is loaded.
"""

import timeit

import numpy as np

# Large and square, where sgemm gains the most from threads. The work lasts about a second, so
# that it meets the same noise from the machine as a fit does.
SIDE = 2_048
PRODUCTS = 3
ATTEMPTS = 3


def main() -> None:
    left, right = np.random.default_rng(0).standard_normal((2, SIDE, SIDE), np.float32)
    product = np.empty_like(left)
    attempts = timeit.repeat(
        lambda: np.matmul(left, right, out=product), number=PRODUCTS, repeat=ATTEMPTS
    )
    print(min(attempts))


if __name__ == "__main__":
    main()
