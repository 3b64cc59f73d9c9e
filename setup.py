"""Build the package from the metadata in settings.ini."""

import os
import re
from configparser import ConfigParser
from pathlib import Path

from setuptools import find_packages, setup

parser = ConfigParser()
parser.read("settings.ini", encoding="utf-8")
settings = parser["DEFAULT"]
package_init = Path("covshrink/__init__.py").read_text(encoding="utf-8")
(version,) = re.findall(r'^__version__ = "(.+)"', package_init, re.MULTILINE)

readme = Path("README.md").read_text(encoding="utf-8")
# PyPI cannot follow the README's relative links, so a release points them at its tag.
if repository := os.environ.get("COVSHRINK_REPOSITORY"):
    readme = re.sub(r"\]\((nbs/\S+\.png)", rf"]({repository}/raw/v{version}/\1", readme)
    readme = re.sub(
        r"\]\((nbs/|CONTRIBUTING|LICENSE)", rf"]({repository}/blob/v{version}/\1", readme
    )

setup(
    name=settings["lib_name"],
    version=version,
    description=settings["description"],
    long_description=readme,
    long_description_content_type="text/markdown",
    author=settings["author"],
    license=settings["license"],
    keywords=settings["keywords"].split(),
    url=repository,
    classifiers=[
        "Development Status :: 4 - Beta",
        "Intended Audience :: Science/Research",
        "Programming Language :: Python :: 3",
        "Topic :: Scientific/Engineering :: Mathematics",
        "Typing :: Typed",
    ],
    packages=find_packages(include=["covshrink", "covshrink.*"]),
    package_data={"covshrink": ["py.typed"]},
    python_requires=">=" + settings["min_python"],
    install_requires=settings["requirements"].split(),
    extras_require={
        key.removesuffix("_requirements"): value.split()
        for key, value in settings.items()
        if key.endswith("_requirements")
    },
    entry_points={
        "console_scripts": settings["console_scripts"].split(),
        "nbdev": ["covshrink = covshrink._modidx:d"],
    },
)
