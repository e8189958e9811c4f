"""What can be checked of the board ports without their SDKs."""

import re
import subprocess

import pytest

from firmware.c_nodes import FIRMWARE
from helpers import CHECKOUT, require, run

ESP32 = FIRMWARE / "ports" / "esp32s3" / "main"
PAGE = CHECKOUT / "docs" / "first-hour.md"


@pytest.mark.parametrize(
    ("chosen", "cause"),
    [
        ({}, ""),
        ({"SDA_PIN": 38, "SCL_PIN": 39, "IMU_ADDRESS": 0x69, "BATTERY_PIN": 8}, ""),
        ({"SDA_PIN": 38, "SCL_PIN": 39}, "MPU6886"),
        ({"BATTERY_PIN": 2}, "have one pin"),
        ({"SCL_PIN": 21}, "belongs to the display"),
        ({"BUTTON_PIN": 34}, "belongs to the display"),
        ({"BATTERY_PIN": 0}, "ADC1"),
    ],
)
def test_the_esp32_s_default_wiring_compiles_and_a_clash_does_not(chosen, cause):
    entries = (ESP32 / "Kconfig.projbuild").read_text().split("config LM_")[1:]
    defaults = {each.split()[0]: found[1] for each in entries if (found := re.search(r"default (\S+)$", each, re.M))}
    options = [f"-DCONFIG_LM_{name}={value}" for name, value in (defaults | chosen).items()]
    command = [require("gcc"), "-E", "-Wundef", "-Werror", *options, ESP32 / "wiring.h"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (bool(done.returncode), cause in done.stderr) == (bool(cause), True), done.stderr


def test_the_first_hour_page_shows_what_the_self_test_prints(node):
    page = PAGE.read_text()
    assert (
        "".join(f"    {line}\n" for line in run("self-test", "board=uwb", program=[node]).stdout.splitlines()) in page
    )
    assert "FAIL  stuck bus" in run("self-test", "fault=stuck", program=[node], status=1).stdout
    phrases = re.findall(
        r'(?:false, |[?:] )"([a-z][a-zA-Z0-9 -]+?)(?:: )?"', (FIRMWARE / "core/self_test.c").read_text()
    )
    failures = set(phrases) - {"ok", "master", "node"}
    assert len(failures) > 10
    assert [phrase for phrase in failures if f"`{phrase}`" not in page] == []
