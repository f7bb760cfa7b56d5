import pytest

from zmend.fiji._words import for_fiji


@pytest.mark.parametrize(
    ("shell", "fiji"),
    [
        ("A gap after section 29.", "A gap after slice 30."),
        ("Sections 0–3, 9 and 12 are blank.", "Slices 1–4, 10 and 13 are blank."),
        ("Noisy: sections 1, 2 and 40 more.", "Noisy: slices 2, 3 and 40 more."),
        ("5 sections moved by 2 pixels.", "5 sections moved by 2 pixels."),
        ("They fill 2 planes of the output: 3, 7.", "They fill 2 slices of the result: 4, 8."),
        ("Use a smaller --binning.", "Use a smaller “Bin pixels by”."),
        ("Name them with --stage-range.", "Name them with the macro option stage_range."),
        ("section 7 --binning.tif has section 7.", "section 7 --binning.tif has slice 8."),
    ],
)
def test_slices_count_from_one_flags_are_fields_and_a_title_stays(shell, fiji):
    assert for_fiji(shell, {"binning": "Bin pixels by"}, ["section 7 --binning.tif"]) == fiji
