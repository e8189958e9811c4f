"""Decides the mode inside opensourceleg's control loop, from a Microstrain IMU. It has run only with that IMU faked.

    python examples/opensourceleg_loop.py model.onnx shank_r /dev/ttyUSB0

Put your actuator where `main` prints. Train the model on recordings of `sample_of`, so that both have the same axes.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator

from controller import Controller
from opensourceleg.sensors.imu import LordMicrostrainIMU
from opensourceleg.utilities import SoftRealtimeLoop

from locomode_deploy import Recognizer

RATE_HZ = 200
GRAVITY = 9.80665


def sample_of(imu: LordMicrostrainIMU, sensor: str) -> dict[str, float]:
    """Return the IMU's newest reading as our channels.

    This class has its turning rates in `vel_x` and so on, and returns 0 for `gyro_x`. Its accelerations lack gravity,
    so that is put back from the roll and the pitch. The IMU's z axis points down when both are 0.
    """
    up = math.sin(imu.pitch), -math.sin(imu.roll) * math.cos(imu.pitch), -math.cos(imu.roll) * math.cos(imu.pitch)
    acc = {f"{sensor}_acc_{axis}": getattr(imu, f"acc_{axis}") + GRAVITY * up[at] for at, axis in enumerate("xyz")}
    return acc | {f"{sensor}_gyro_{axis}": getattr(imu, f"vel_{axis}") for axis in "xyz"}


def cycles(model: str, sensor: str, imu: LordMicrostrainIMU, loop: SoftRealtimeLoop) -> Iterator[dict[str, float]]:
    """Yield each mode's share of the assistance in every cycle of the loop, and none for the fallback."""
    recognizer, controller = Recognizer(model), Controller()
    for now in loop:
        try:
            imu.update()
        except IndexError:  # how it says that no packet came; the controller's watchdog then falls back
            pass
        else:
            for decision in recognizer.push(now, sample_of(imu, sensor)):
                controller.take(decision.mode, decision.status, now, decision.moving)
        yield controller.weights(now)


def main(model: str, sensor: str, port: str) -> None:
    # By default it waits half a second for a packet, and takes the oldest. These settings give the newest, soon.
    with LordMicrostrainIMU(port=port, frequency=RATE_HZ, update_timeout=5, max_packets=0) as imu:
        for weights in cycles(model, sensor, imu, SoftRealtimeLoop(dt=1 / RATE_HZ)):
            print(" ".join(f"{mode} {weight:.2f}" for mode, weight in weights.items()) or "fallback")


if __name__ == "__main__":
    main(*sys.argv[1:])
