#include "sensor.h"

enum { MISSES_BEFORE_RESTART = 5, RESTART_AFTER_US = 100000, RESTS_FOR_A_STALL = 9 };

static uint8_t range_code(unsigned full_scale, unsigned least) {
    uint8_t code = 0;
    while (code < 3 && least << code < full_scale) code++;
    return (uint8_t)(code << 3);
}

static bool run(lm_sensor *sensor, const lm_hal *hal, const lm_step *step) {
    uint8_t value = step->value;
    sensor->found = LM_NO_ANSWER;
    switch (step->action) {
    case LM_EXPECT:
        if (hal->bus_read(hal->board, sensor->chip, step->address, &value, 1)) sensor->found = value;
        return sensor->found == step->value;
    case LM_KEEP:
        sensor->kept += value;
        return hal->bus_read(hal->board, sensor->chip, step->address, sensor->trim + sensor->kept - value, value);
    case LM_WRITE_ACC_RANGE:
        value = range_code(sensor->acc_g, 2);
        break;
    case LM_WRITE_GYRO_RANGE:
        value = range_code(sensor->gyro_dps, 250);
        break;
    }
    return hal->bus_write(hal->board, sensor->chip, step->address, &value, 1);
}

/* A stuck bus fails only at its time-out, so the chip rests in proportion, and the node keeps most of its time. */
static bool fail(lm_sensor *sensor, const lm_hal *hal, uint64_t began, const lm_step *step) {
    uint64_t now = hal->now_us(hal->board);
    sensor->faults++;
    sensor->failed_step = step;
    sensor->resume_us = now + RESTS_FOR_A_STALL * (now - began);
    if (step || ++sensor->misses == MISSES_BEFORE_RESTART) {
        sensor->step = sensor->kept = sensor->misses = 0;
        sensor->resume_us += RESTART_AFTER_US;
        sensor->failing = true;
    }
    return false;
}

bool lm_sensor_read(lm_sensor *sensor, const lm_hal *hal, lm_reading *reading) {
    uint64_t now = hal->now_us(hal->board);
    if (now < sensor->resume_us) return false;
    while (sensor->step < sensor->step_count) {
        const lm_step *step = &sensor->steps[sensor->step++];
        if (!run(sensor, hal, step)) return fail(sensor, hal, now, step);
        if (step->wait_ms) {
            sensor->resume_us = hal->now_us(hal->board) + step->wait_ms * 1000u;
            return false;
        }
    }
    *reading = (lm_reading){0};
    if (!sensor->read(sensor, hal, reading)) return fail(sensor, hal, now, NULL);
    sensor->misses = 0;
    sensor->failing = false;
    return true;
}

double lm_si_per_count(const lm_sensor *sensor, size_t axis) {
    return axis < 3 ? sensor->acc_g * (LM_GRAVITY / 32768) : sensor->gyro_dps * (3.14159265358979323846 / 180 / 32768);
}

void lm_scale_motion(const lm_sensor *sensor, lm_reading *reading) {
    for (size_t axis = 0; axis < 6; axis++)
        reading->si[axis] = reading->counts[axis] * (float)lm_si_per_count(sensor, axis);
}
