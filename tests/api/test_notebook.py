import html

import pytest
import tifffile

import zmend


@pytest.mark.parametrize("job", [zmend.correct, zmend.order])
def test_a_result_shows_its_verdict_and_a_figure(uneven, job):
    result = job(uneven[0])
    assert len(repr(result)) < 120
    assert result.verdict[:20] in repr(result)
    assert html.escape(result.verdict) in result._repr_html_()
    assert '<img src="data:image/svg+xml' in result._repr_html_()


def test_a_series_shows_its_size_and_its_name_as_text(tmp_path, tissue):
    tifffile.imwrite(tmp_path / "<i>.tif", tissue[:5])
    series = zmend.open(tmp_path / "<i>.tif", voxel_size=(50, 4, 4))
    assert repr(series) == "<Series 5×128×160 uint8, voxels of 50×4×4 nm>"
    assert "&lt;i&gt;.tif" in series._repr_html_()
    assert '<img src="data:image/png' in series._repr_html_()
