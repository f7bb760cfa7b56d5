"""Single files, read as the programs that write them mean them."""

import struct

import h5py
import imagecodecs
import mrcfile
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

import zmend


@pytest.fixture(scope="module")
def stack(tissue):
    return np.ascontiguousarray(tissue[:4, :40, :56])


def ome_set(folder, channels, companion):
    """One file a plane. The names do not sort as the sections do."""
    names = {
        place: f"z{9 - place[0]}_c{place[1]}.ome.tif" for place in np.ndindex(channels.shape[:2])
    }
    entries = "".join(
        f'<TiffData FirstZ="{z}" FirstC="{c}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="{name}">urn:uuid:{z}{c}</UUID></TiffData>'
        for (z, c), name in names.items()
    )
    sizes = " ".join(f'Size{a}="{n}"' for a, n in zip("ZCYXT", (*channels.shape, 1), strict=True))
    whole = (
        f'<Image><Pixels DimensionOrder="XYCZT" Type="uint8" {sizes} PhysicalSizeX="0.004" '
        f'PhysicalSizeY="0.004" PhysicalSizeZ="0.05">{entries}</Pixels></Image>'
    )
    schema = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    xml = f'<?xml version="1.0"?><OME xmlns="{schema}" UUID="urn:uuid:{{}}">{{}}</OME>'
    if companion:
        (folder / "set.companion.ome").write_text(xml.format("set", whole))
    own = '<BinaryOnly MetadataFile="set.companion.ome"/>' if companion else whole
    for (z, c), name in names.items():
        text = xml.format(f"{z}{c}", own)
        tifffile.imwrite(folder / name, channels[z, c], description=text, metadata=None)


@pytest.mark.parametrize("companion", [False, True])
def test_any_file_of_an_ome_set_stands_for_all(tmp_path, stack, companion):
    channels = np.stack([stack, ~stack], axis=1)
    ome_set(tmp_path, channels, companion)
    for source in (tmp_path / "z7_c1.ome.tif", tmp_path):
        series = zmend.open(source)
        np.testing.assert_array_equal(series, np.moveaxis(channels, 1, 3))
        assert series.calibration.nanometres("z") == 50
    np.testing.assert_array_equal(zmend.open(tmp_path / "*_c0.ome.tif"), stack[::-1])
    (tmp_path / "z8_c0.ome.tif").unlink()
    with pytest.raises(zmend.ZmendError, match=r"z8_c0\.ome\.tif is not beside it"):
        zmend.open(tmp_path / "z7_c1.ome.tif")


def test_imagejs_inverted_lut_changes_no_value(tmp_path, stack):
    text = "ImageJ=1.54p\nimages=4\nslices=4\n"
    tifffile.imwrite(
        tmp_path / "a.tif", stack, photometric="miniswhite", description=text, metadata=None
    )
    np.testing.assert_array_equal(zmend.open(tmp_path / "a.tif"), stack)


def test_imagejs_signed_16_bits(tmp_path, stack):
    signed, stated = stack.astype("i2") * 9 - 1000, {"cf": 0, "c0": -32768.0, "c1": 1.0}
    stored = (signed.astype(int) + 32768).astype("u2")
    tifffile.imwrite(tmp_path / "a.tif", stored, imagej=True, metadata={"axes": "ZYX", **stated})
    np.testing.assert_array_equal(zmend.open(tmp_path / "a.tif"), signed, strict=True)


@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize("place", [0, 1])
@pytest.mark.parametrize("marked", [False, True])
def test_a_thumbnail_is_no_section(tmp_path, stack, count, place, marked):
    pages = [(section, 0) for section in stack[:count]]
    pages.insert(place, (np.dstack([stack[0, ::4, ::4]] * 3), int(marked)))
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for page, kind in pages:
            file.write(page, subfiletype=kind, metadata=None)
    np.testing.assert_array_equal(zmend.open(tmp_path / "a.tif", pad=True), stack[:count])


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_jpeg_is_upright_and_may_have_a_trailer(tmp_path, stack, orientation):
    exif, path = Image.Exif(), tmp_path / "a.jpg"
    exif[274] = orientation
    Image.fromarray(stack[0]).save(path, exif=exif)
    with Image.open(path) as image:
        upright = np.asarray(ImageOps.exif_transpose(image))
    path.write_bytes(path.read_bytes() + bytes(20_000))
    np.testing.assert_allclose(zmend.open(path)[0].astype(int), upright, atol=1)


def test_a_palette_of_labels_gives_ids_and_one_of_a_photograph_colours(tmp_path, stack, rng):
    palette = rng.integers(0, 256, (256, 3), dtype=np.uint8)
    labels = np.kron(rng.integers(0, 30, (5, 7)), np.ones((8, 8))).astype("u1")
    for indices, meant in (
        (labels, labels),
        (0 * labels, 0 * labels),
        (stack[0], palette[stack[0]]),
    ):
        image = Image.fromarray(indices)
        image.putpalette(palette.tobytes())
        image.save(tmp_path / "a.png")
        np.testing.assert_array_equal(zmend.open(tmp_path / "a.png")[0], meant)


def test_a_sound_file_under_a_wrong_name_is_not_called_damaged(tmp_path, stack):
    (tmp_path / "a.tif").write_bytes(imagecodecs.png_encode(stack[0]))
    np.testing.assert_array_equal(zmend.open(tmp_path / "a.tif")[0], stack[0])
    Image.fromarray(stack[0]).save(tmp_path / "b.png", format="GIF")
    with pytest.raises(zmend.ZmendError, match="Convert it to TIFF"):
        zmend.open(tmp_path / "b.png")


@pytest.mark.parametrize("named", [False, True])
def test_bigdataviewers_16_bits_are_unsigned_unless_it_says_otherwise(tmp_path, stack, named):
    stored = (stack.astype("u2") * 257).view("i2")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["t00000/s00/0/cells"], file["t00000/s00/1/cells"] = stored, stored[:, ::2, ::2]
        file.create_group("s00").attrs.update({"dataType": "int16"} if named else {})
    np.testing.assert_array_equal(
        zmend.open(tmp_path / "a.h5"), stored.view("i2" if named else "u2")
    )


def test_an_hdf5_file_that_its_user_has_open(tmp_path, stack):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["a"] = stack
    with h5py.File(tmp_path / "a.h5"):
        np.testing.assert_array_equal(zmend.open(tmp_path / "a.h5"), stack)


def serialem(path, stack, entry=0, items=0):
    with mrcfile.new(path, stack.astype("i2"), overwrite=True) as file:
        file.voxel_size = 40
        file.header.label[0] = b"SerialEM: Digitized"
        file.set_extended_header(np.zeros(4 * entry, "V1"))
    data = bytearray(path.read_bytes())
    data[128:132] = struct.pack("<2h", entry, items)
    path.write_bytes(data)


def test_serialem_states_no_thickness_and_its_montages_are_refused(tmp_path, stack):
    path = tmp_path / "a.mrc"
    serialem(path, stack, entry=6, items=5)
    assert zmend.open(path).calibration == zmend.Calibration(None, 4, 4, "nm")
    serialem(path, stack, entry=12, items=7)
    with pytest.raises(zmend.ZmendError, match="tiles of a mosaic"):
        zmend.open(path)
    serialem(path, stack)
    (tmp_path / "a.mrc.mdoc").write_text("[ZValue = 0]\nPieceCoordinates = 0 0 0\n")
    with pytest.raises(zmend.ZmendError, match="tiles of a mosaic"):
        zmend.open(path)


def test_a_file_that_is_saved_again_or_moved_is_not_read_on(tmp_path, stack):
    path = tmp_path / "a.npy"
    np.save(path, stack)
    series = zmend.open(path)
    np.save(path, stack[:3])
    with pytest.raises(zmend.ZmendError, match="has changed since it was opened"):
        series[0]
    path.unlink()
    with pytest.raises(zmend.ZmendError, match="moved or deleted"):
        series[0]
