import numpy as np
import pytest

from hyperssc._report.spectra import curves_of

VISIBLE, INFRARED = [*range(400, 1000, 20)], [*range(900, 2500, 100)]


def stretches(make_result, wavelengths, dropped=(), bands=None):
    """The positions that each line joins. Each band's mean is its position, to show that they stay paired."""
    spectra = np.array([wavelengths or range(1, bands + 1)] * 2, float)
    spectra[:, list(dropped)] = np.nan
    curves = curves_of(make_result(np.array([[1, 2]]), spectra=spectra, wavelengths=wavelengths))
    np.testing.assert_array_equal(curves.mean[0], curves.positions)
    assert curves.axis_title == ("Wavelength (nm)" if wavelengths else "Band")
    return [curves.positions[start:end].tolist() for start, end in curves.runs]


def test_band_numbers_break_at_dropped_bands(make_result):
    assert stretches(make_result, None, dropped=[0, 3, 4, 6], bands=9) == [[2, 3], [6], [8, 9]]


@pytest.mark.parametrize(
    ("wavelengths", "expected"),
    [
        pytest.param(VISIBLE + INFRARED, [VISIBLE, INFRARED], id="overlapping detectors"),
        pytest.param(VISIBLE[::-1], [VISIBLE], id="descending"),
        pytest.param([650, 550, 850, 450], [[450, 550, 650, 850]], id="no order"),
        pytest.param([*VISIBLE, 1400, 1420], [VISIBLE, [1400, 1420]], id="bands removed from the file"),
        pytest.param(VISIBLE + INFRARED[1:], [VISIBLE + INFRARED[1:]], id="coarser second detector"),
        pytest.param([490, 560, 660, 1600], [[490, 560, 660, 1600]], id="multispectral"),
    ],
)
def test_lines_join_only_neighbouring_wavelengths(make_result, wavelengths, expected):
    assert stretches(make_result, wavelengths) == expected


def test_thinned_spectra_keep_their_gaps(make_result):
    spectra = np.ones((255, 2000))
    spectra[:, 1001] = np.nan
    curves = curves_of(make_result(np.arange(1, 256)[None], spectra=spectra))
    (_, gap), _ = curves.runs
    assert len(curves.positions) <= 514
    assert curves.positions[gap - 1] < 1002 < curves.positions[gap]
