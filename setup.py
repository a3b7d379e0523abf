from glob import glob
from xml.etree import ElementTree

from setuptools import find_packages, setup

PACKAGE = "hough_registration_ros"

setup(
    name=PACKAGE,
    version=ElementTree.parse("package.xml").findtext("version"),
    description="Finds the rigid transform between two point clouds by Hough voting, with no initial guess.",
    maintainer="Houghregistrationros maintainers",
    maintainer_email="maintainers@users.noreply.houghregistrationros.example",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={f"{PACKAGE}.cli.report": ["page.css", "page.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml", "CHANGELOG.rst"]),
        (f"share/{PACKAGE}/config", glob("config/*.*")),
        (f"share/{PACKAGE}/launch", glob("launch/*.launch.py")),
    ],
    install_requires=[
        "mcap>=1.3",
        "numba>=0.59",
        "numpy>=1.26",
        "python-neo-lzf",
        "PyYAML",
        "rosbags>=0.11",
        "tqdm",
    ],
    extras_require={
        "demo": ["matplotlib"],
        "e57": ["pye57>=0.4.16"],
        "las": ["laspy[lazrs]>=2.5"],
        "report": ["plotly>=5.18"],
        # colcon runs pytest only if this extra names it.
        "test": [
            "hypothesis",
            "laspy[lazrs]>=2.5",
            "matplotlib",
            "plotly>=5.18",
            "pye57>=0.4.16; platform_machine != 'aarch64'",  # It has no wheel for Linux on ARM.
            "pytest",
            "pytest-xdist",
            "scipy",
            "xacro",
        ],
        # Held to one series each, since a new one brings new complaints about old code.
        "lint": ["mypy~=2.5.0", "ruff~=0.17.8", "types-PyYAML", "types-tqdm"],
    },
    entry_points={
        "console_scripts": [
            f"hough_registration_node = {PACKAGE}.ros.main:main",
            f"hough_rig_node = {PACKAGE}.ros.rig_node:main",
            f"hough-register = {PACKAGE}.cli.main:main",
        ]
    },
    zip_safe=False,
)
