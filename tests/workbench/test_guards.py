"""Who gets through to the workbench, and what a file can make it read. No browser is needed."""

import http.client
import io
import socket
import subprocess
import sys
import time
import zipfile
from pathlib import Path
from urllib.parse import urlsplit

import openpyxl
import pytest

from relmodel.workbench.bench import Bench
from relmodel.workbench.study import Option
from tests.browser.workbench import serving

SOCKET = "_nicegui_ws/socket.io/?EIO=4&transport=websocket"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "cmVsbW9kZWwncyB0ZXN0cw==",
}
SHEET = "Subsystem,Failure,Max units\nhidden,0.1,2\n"


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("guards"), "--example", "parts") as address:
        yield urlsplit(address)


def status(address, path, method="GET", **headers):
    connection = http.client.HTTPConnection(address.netloc, timeout=30)
    connection.request(method, path, headers={x.replace("_", "-"): y for x, y in headers.items()})
    with connection.getresponse() as response:
        connection.close()
        return response.status


def test_only_the_printed_address_gets_through(address):
    own = {"Origin": f"http://{address.netloc}"}
    assert status(address, address.path) == 200
    assert status(address, address.path + SOCKET, **UPGRADE, **own) == 101
    for start in ("/", "/wrong/", address.path[:-2] + "/", "/%C3%A9/"):
        for rest in ("", "reports/0", "favicon.ico"):
            assert status(address, start + rest) == 403
        assert status(address, start + SOCKET, **UPGRADE, **own) == 403
    others = [
        {"Host": f"example.invalid:{address.port}"},
        {"Origin": "http://example.invalid"},
        {"Origin": f"http://127.0.0.1:{address.port + 1}"},
        {"Origin": "null"},
    ]
    for headers in others:
        assert status(address, address.path, **headers) == 403
        assert status(address, address.path + SOCKET, **UPGRADE, **headers) == 403

    upload = f"{address.path}_nicegui/client/1/upload/1"
    assert status(address, upload, "POST", Content_Length="60000000") == 413
    assert status(address, upload, "POST", Transfer_Encoding="chunked") == 411

    assert address.hostname == "127.0.0.1"
    if (sockets := Path("/proc/net/tcp")).exists():
        listening = [line.split() for line in sockets.read_text().splitlines()]
        ours = [x[1] for x in listening if x[1].endswith(f":{address.port:04X}") and x[3] == "0A"]
        assert ours == [f"0100007F:{address.port:04X}"]


def settled(bench):
    while bench.is_busy:
        time.sleep(0.01)
    return bench.found


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("plant.toml", 'table = "secret.csv"'),
        ("plant.toml", "table = '{folder}/secret.csv'"),
        ("plant.toml", 'fault_tree = "../{folder.name}/secret.xml"'),
        *(
            ("plant.toml", f'{key} = "secret.csv"\n[[subsystems]]\nname = "a"\nfailure = 0.1')
            for key in ("scenarios", "phases", "causes", "spares", "links", "demand_curve")
        ),
        ("parts.csv", "Subsystem,Degradation\na,secret.toml\n"),
    ],
)
def test_an_uploaded_file_reaches_no_other(run, tmp_path, name, text):
    for suffix in ("csv", "xml", "toml"):
        Path(f"secret.{suffix}").write_text(SHEET)
    bench = Bench()
    bench.open_files({name: text.format(folder=tmp_path).encode()})
    (error,) = settled(bench).errors
    assert "is not among the files that were opened here" in error


def test_no_entity_of_an_uploaded_file_reads_another(run, tmp_path):
    Path("secret.txt").write_text("swordfish")
    entity = f'<!DOCTYPE x [<!ENTITY e SYSTEM "{(tmp_path / "secret.txt").as_uri()}">]>'.encode()
    book = openpyxl.Workbook()
    for row in (["Subsystem", "Failure"], ["NAME", 0.1]):
        book.active.append(row)
    book.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as plain, zipfile.ZipFile(data := io.BytesIO(), "w") as odd:
        for name in plain.namelist():
            text = plain.read(name)
            odd.writestr(name, entity + text.replace(b"NAME", b"&e;") if b"NAME" in text else text)
    tree = entity + b'<opsa-mef><define-fault-tree name="t">&e;</define-fault-tree></opsa-mef>'
    for files in ({"odd.xlsx": data.getvalue()}, {"odd.xml": tree}):
        bench = Bench()
        bench.open_files(files)
        found = settled(bench)
        assert found.errors
        assert "swordfish" not in repr(vars(found))


def test_a_file_that_is_lacking_can_be_added_and_the_users_own_is_never_changed(run):
    bench = Bench()
    bench.open_files({"plant.toml": b'table = "data/parts.csv"'})
    settled(bench)
    bench.open_files({"parts.csv": SHEET.encode()})
    assert settled(bench).problem.blocks == ("hidden",)

    Path("parts.csv").write_text(SHEET)
    Path("plant.toml").write_text('table = "parts.csv"\nlimits = { units = 1 }')
    bench.open_path(Path("plant.toml"))
    assert settled(bench).problem.limits == {"units": 1}
    bench.set({Option("limit", "units"): ""})
    bench.change(
        bench.study.with_cell(2, 0, "renamed").with_cell(3, 0, "new").with_cell(3, 1, "0.5")
    )
    problem = settled(bench).problem
    assert (problem.blocks, problem.limits) == (("renamed", "new"), {})
    assert Path("parts.csv").read_text() == SHEET

    # Once something has come through the page, the disk is closed to it.
    Path("cases.csv").write_text("Scenario,Weight\na,1\n")
    bench.add_files({"other.csv": b""})
    assert settled(bench).problem
    bench.set({Option("scenarios"): "cases.csv"})
    assert "not among the files" in settled(bench).errors[0]


def test_what_keeps_it_from_starting_is_said(run, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} cannot be used" in run("open", "--port", port, "--no-browser")[2]
    assert "there is no such file" in run("open", "missing.csv", "--no-browser")[2]
    monkeypatch.setitem(sys.modules, "nicegui", None)
    code, _, error = run("open")
    assert (code, 'pip install ".[web]"' in error) == (2, True)


def test_other_commands_import_nothing_of_it():
    program = (
        "import sys; from relmodel.cli import main; main(['solve', '--example', 'bridge']); "
        "sys.exit(any(x.startswith(('nicegui', 'relmodel.workbench')) for x in sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).returncode == 0
