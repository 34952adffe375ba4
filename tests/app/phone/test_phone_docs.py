"""The guide, followed with the real command, and the reference page against the code."""

import json
import re
import shlex
import signal as signals
import ssl
import subprocess
import time
from pathlib import Path
from urllib.request import HTTPSHandler, ProxyHandler, Request, build_opener

from click.testing import CliRunner

from fogwatch.app.cli import cli
from fogwatch.app.folders import state_folder
from fogwatch.app.phone import routes
from fogwatch.devices.phone import pairing, pushed
from support.cli import FOGWATCH, wait_until
from support.gateway import signal
from support.phone import links_in, report, watching

DOCS = Path(__file__).parents[3] / "docs"
REFERENCE = (DOCS / "phone.md").read_text()
ON_LOOPBACK = ["--phone-host=127.0.0.1", "--phone-port=0", "--dashboard-port=0", "--embedded-port=0"]


def freeze_until_cued(link):
    """Be the page: send a simulated freeze in real time, and acknowledge its cue."""
    address, secret = link.split("#")
    tls = ssl.create_default_context(cafile=state_folder() / "phone.pem")
    opener = build_opener(ProxyHandler({}), HTTPSHandler(context=tls))

    def send(message):
        request = Request(f"{address}api/report", json.dumps(message).encode())
        request.add_header("Authorization", f"Bearer {secret}")
        with opener.open(request, timeout=60) as response:
            return json.load(response)

    acc_g, sent, began_s = signal(("freezing", 120))[:, 0], 0, time.monotonic()
    while (due := int(100 * (time.monotonic() - began_s))) < len(acc_g):
        if cue := send(report(acc_g[sent:due][-100:], max(sent, due - 100) / 100, rate_hz=100, sound=True))[
            "cue"
        ]:
            return send(report(played=[{"cue_id": cue["id"], "ago_s": 0}], sound=True))
        sent = due
    raise AssertionError("no cue came")


def test_the_guide_works_as_written_on_two_days(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    guide = (DOCS / "guides" / "phone.md").read_text()
    run, make_report = map(shlex.split, re.findall(r"^ +fogwatch (.*)", guide, re.MULTILINE))
    said, links = tmp_path / "said", []
    for _day in range(2):
        with said.open("w") as file:
            command = [FOGWATCH, *run, *ON_LOOPBACK, "--detector=freeze-index"]
            process = subprocess.Popen(command, stdout=file, stderr=file)
        try:
            wait_until(lambda: "Watching p01" in said.read_text(), 120)
            links.append(links_in(said.read_text())["p01"])
            freeze_until_cued(links[-1])
            process.send_signal(signals.SIGINT)
            assert process.wait(60) == 0, said.read_text()
        finally:
            process.kill()
    assert links[0].partition("#")[2] == links[1].partition("#")[2]
    assert len(list(tmp_path.glob("p01/*.fogwatch"))) == 2
    assert re.search(r"dashboard is at.*█.*p01  FREEZE", said.read_text(), re.DOTALL)
    assert CliRunner().invoke(cli, make_report).exit_code == 0
    assert "p01" in (tmp_path / "p01.html").read_text()


async def test_the_file_for_several_phones_gives_a_link_for_each(capsys, tmp_path, monkeypatch):
    monkeypatch.setenv("BED_2_SECRET", "b" * 16)
    async with watching(capsys, tmp_path, REFERENCE.split("```toml\n")[1].partition("```")[0]) as (_, links):
        assert list(links) == ["bed-1", "bed-2", "bed-3"]
        assert links["bed-2"].endswith("#" + "b" * 16)


def test_the_limits_are_those_of_the_code():
    for figure in (
        f"After {pushed.SILENT_S:g} s",
        f"silent for {pairing.REPLACEABLE_AFTER_S:g} s",
        f"{pairing.MAX_REQUESTS_A_SECOND} requests and {pairing.MAX_BYTES_A_SECOND // 1000} kB",
        f"{routes.MAX_REPORT_BYTES // 1000} kB from the page, or {routes.MAX_PUSH_BYTES // 10**6} MB",
    ):
        assert figure in REFERENCE
