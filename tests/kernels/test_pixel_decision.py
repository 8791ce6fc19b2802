import numpy as np

from hyperssc._kernels.expand.pixel_decision import decide_pixels


def test_each_pixel_is_decided_as_a_plain_loop_decides_it():
    rng = np.random.default_rng(0)
    clusters = rng.integers(-1, 4, (12, 75))
    features, logits = rng.normal(size=(9, 72, 5)).astype("f4"), rng.normal(size=(6, 4)).astype("f4")
    decided, shares = decide_pixels(features, logits, clusters, np.s_[0:9, 2:74])
    for y, x in np.ndindex(decided.shape):
        window = clusters[max(y - 2, 0) : y + 3, x : x + 5]
        votes = np.bincount(window[window >= 0], minlength=4) / (window >= 0).sum()
        best = (features[y, x] @ logits[:-1] + logits[-1] + 3 * np.log(votes + 1e-3)).argmax()
        expected = (best + 1, np.float32(votes[best])) if clusters[y, x + 2] >= 0 else (0, 0)
        assert (decided[y, x], shares[y, x]) == expected
