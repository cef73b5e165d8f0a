"""The HTML reports, in a real browser."""

import re
import shutil

import pytest
from matplotlib.image import imread
from support import require, twinhop

pytestmark = pytest.mark.browser


@pytest.mark.parametrize(
    ("command", "headings"),
    [
        ("run --in-process --jam relay1a:5", ["Rates", "The schedule", "Losses over time"]),
        ("sweep --snr-db -10,10,20 --workers 1", ["Rate", "Loss", "Points"]),
    ],
)
async def test_a_page_stands_alone_and_shows_its_plots(crew, tmp_path, command, headings):
    require(shutil.which("chromium"), "Chromium")
    assert twinhop(*command.split(), "--block", 1024, "--out", tmp_path / "out").status == 0
    page = shutil.copy(tmp_path / "out/report.html", tmp_path / "alone.html")
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    browser = ["chromium", "--headless", "--no-sandbox", f"--user-data-dir={tmp_path}/profile", *offline]
    outcome = await crew.succeed(
        *browser, "--dump-dom", "--screenshot=shot.png", "--window-size=1100,1600", page.as_uri()
    )
    assert set(headings) <= set(re.findall("<h2>(.*?)</h2>", outcome.out))
    assert not re.search(r"<script|<link|url\(|(src|href)=\"(?!data:)", outcome.out)
    pixels = (imread(tmp_path / "shot.png")[..., :3] * 255).round()
    assert (pixels == (0x00, 0x72, 0xB2)).all(axis=-1).sum() > 200  # the blue of the bars and curves
