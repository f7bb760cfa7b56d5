import pytest

from zmend._base.messages import Message
from zmend.fiji._words import FijiWording


@pytest.mark.parametrize(
    ("message", "shell", "fiji"),
    [
        (Message("After {k:sections}.", k=29), "After section 29.", "After slice 30."),
        (Message("{k:Sections}", k=[9, 0, 1, 2]), "Sections 0–2, 9", "Slices 1–3, 10"),
        (
            Message("{k:sections}", k=range(0, 30, 3)),
            "sections 0, 3, 6, 9, 12, 15, 18, 21 and 2 more",
            "slices 1, 4, 7, 10, 13, 16, 19, 22 and 2 more",
        ),
        (Message("{n} sections, to {n:number}", n=5), "5 sections, to 5", "5 sections, to 6"),
        (Message("{k:Planes}", k=[3, 7]), "Planes 3, 7", "Slices 4, 8 of the result"),
        (Message("Use {--binning 2}."), "Use --binning 2.", "Use “Bin pixels by” set to 2."),
        (
            Message("Use {--stage-range}."),
            "Use --stage-range.",
            "Use the macro option stage_range.",
        ),
        (Message.joined(["", Message("{zmend mend}"), "too"]), "zmend mend too", "Mend Stack too"),
    ],
)
def test_each_front_words_a_message_for_its_users(message, shell, fiji):
    assert (str(message), FijiWording({"binning": "Bin pixels by"}).of(message)) == (shell, fiji)


def test_a_users_text_stays_text():
    title = "section 7 {--binning} {0.__class__}.tif"
    message = Message.joined([Message("{title}", title=title), title])
    assert FijiWording({}).of(message) == str(message) == f"{title} {title}"
