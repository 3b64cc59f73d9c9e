"""Print a pip constraints file that holds each requirement to its minimum in settings.ini."""

import re
from configparser import ConfigParser

MINIMUM = re.compile(r"([\w-]+)(?:\[\S+\])?>=([\d.]+)")


def main() -> None:
    parser = ConfigParser(interpolation=None)
    parser.read("settings.ini", encoding="utf-8")
    for key, value in parser["DEFAULT"].items():
        if key.endswith("requirements") and key != "dev_requirements":
            for name, version in MINIMUM.findall(value):
                print(f"{name}=={version}")


if __name__ == "__main__":
    main()
