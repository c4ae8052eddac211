"""The library and the ``mfsb`` command, for pip. colcon builds from CMakeLists.txt instead."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

MANIFEST = ElementTree.parse(Path(__file__).with_name("package.xml"))
EXAMPLES = ["mfsb_ros.config" + part for part in ("", ".scenarios", ".fleets", ".schemas")]

setup(
    version=MANIFEST.findtext("version"),
    packages=find_packages(include=["mfsb_ros*"]) + EXAMPLES,
    package_dir={"mfsb_ros.config": "config"},
    package_data={"mfsb_ros": ["py.typed"]} | {name: ["*.*"] for name in EXAMPLES},
)
