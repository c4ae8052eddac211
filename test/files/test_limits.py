"""Past a limit the refusal is quick and clear, in a process with little memory and time."""

import json
import struct
import subprocess
import sys
import zipfile
import zlib

from support import HOP

# One process takes all files in turn, as its imports take longer than all refusals together.
CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
from mfsb_ros.cli.main import main
for file in sys.argv[1:]:
    print(main(["simulate", file]))
"""


def huge_map(folder):
    def chunk(data):
        return struct.pack(">I", len(data) - 4) + data + struct.pack(">I", zlib.crc32(data))

    header = chunk(b"IHDR" + struct.pack(">IIBBBBB", 9000, 9000, 8, 0, 0, 0, 0))
    (folder / "m.png").write_bytes(b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT"))
    grid = {"image": "m.png", "resolution": 1, "origin": [0, 0, 0]}
    (folder / "m.yaml").write_text(json.dumps(grid | {"free_thresh": 0.2, "occupied_thresh": 0.6}))
    return json.dumps(HOP | {"map": "m.yaml"}).encode()


def huge_plan(folder):
    with zipfile.ZipFile(folder / "zip", "w") as archive:
        archive.writestr("header.npy", b"")
        archive.infolist()[0].file_size = 2**31 - 2
    return (folder / "zip").read_bytes()


def scenario(**change):
    return lambda _: json.dumps(HOP | change).encode()


CASES = {
    "components": scenario(target=[HOP["target"]] * 1001),
    "product": scenario(target=[HOP["target"]] * 200, steps=20_000),
    "aliases": lambda _: "".join(
        f"a{i}: &a{i} [{f'*a{i - 1}, ' * 9 if i else 1}]\n" for i in range(20)
    ).encode(),
    "map": huge_map,
    "plan": huge_plan,
}


def test_each_limit_is_named(tmp_path):
    files = [tmp_path / name for name in CASES]
    for file in files:
        file.write_bytes(CASES[file.name](tmp_path))
    done = subprocess.run([sys.executable, "-c", CAPPED, *files], capture_output=True, text=True)
    assert done.stdout.split() == ["2"] * len(files), done.stderr
    lines = done.stderr.splitlines()
    assert len(lines) == len(files), done.stderr
    for line in lines:
        assert line.startswith("mfsb: error: ")
        assert "the limit of" in line
