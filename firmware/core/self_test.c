#include "self_test.h"
#include "sensor.h"
#include "uwb_frame.h"
#include <math.h>
#include <stdarg.h>
#include <stdio.h>

enum { SAMPLES = 16, SAMPLE_EVERY_US = 10000, SLOWEST_READ_US = 2000 };

typedef struct {
    const lm_hal *hal;
    int failures;
} test;

/* Whole numbers only, since small C libraries print no others. */
__attribute__((format(printf, 4, 5))) static void say(test *run, const char *part, bool ok, const char *format, ...) {
    char line[96];
    int start = snprintf(line, sizeof line, "%-13s%-6s", part, ok ? "ok" : "FAIL");
    va_list values;
    va_start(values, format);
    vsnprintf(line + start, sizeof line - (size_t)start, format, values);
    va_end(values);
    run->hal->print(run->hal->board, line);
    run->failures += !ok;
}

static void explain(test *run, const char *part, const lm_sensor *sensor, uint64_t took_us) {
    const lm_step *step = sensor->failed_step;
    if (!step)
        say(run, part, false, "no samples");
    else if (sensor->found != LM_NO_ANSWER)
        say(run, part, false, "%s: register 0x%02X reads 0x%02X, not 0x%02X",
            step == sensor->steps ? "wrong chip" : "set-up failed", step->address, (unsigned)sensor->found,
            step->value);
    else
        say(run, part, false, took_us > SLOWEST_READ_US ? "stuck bus" : "no answer");
}

typedef struct {
    lm_reading last;
    bool changed;
    uint64_t slowest_us; /* of one reading */
} samples;

/* Starts a sensor and reads it for a while. False, after saying why, if it fails even once. */
static bool sample(test *run, const char *part, lm_sensor *sensor, samples *taken) {
    const lm_hal *hal = run->hal;
    *taken = (samples){0};
    for (int count = 0; count < SAMPLES; hal->wait(hal->board, SAMPLE_EVERY_US)) {
        lm_reading reading;
        uint64_t began = hal->now_us(hal->board);
        bool read = lm_sensor_read(sensor, hal, &reading);
        uint64_t took_us = hal->now_us(hal->board) - began;
        if (sensor->faults) return explain(run, part, sensor, took_us), false;
        if (!read) continue;
        for (size_t axis = 0; count && axis < 6; axis++)
            taken->changed |= reading.counts[axis] != taken->last.counts[axis];
        if (count++ && took_us > taken->slowest_us) taken->slowest_us = took_us;
        taken->last = reading;
    }
    return true;
}

static int size_of(const float vector[3], float unit) {
    float size = sqrtf(vector[0] * vector[0] + vector[1] * vector[1] + vector[2] * vector[2]) / unit;
    return size < 1e6f ? (int)lroundf(size) : 0; /* 0 for NaN */
}

static void test_imu(test *run, lm_sensor *imu, bool has_magnetometer) {
    samples taken;
    if (!sample(run, "imu", imu, &taken)) return;
    int mg = size_of(taken.last.si, (float)LM_GRAVITY / 1000), dps = size_of(taken.last.si + 3, 0.01745329f);
    bool at_rest = mg >= 850 && mg <= 1150 && dps <= 20;
    const char *fault = !taken.changed ? "frozen: " : !at_rest ? "not at rest: " : "";
    say(run, "imu", !*fault, "%s%d mg, %d deg/s", fault, mg, dps);
    bool quick = taken.slowest_us <= SLOWEST_READ_US;
    say(run, "bus", quick, "%s%d us a sample", quick ? "" : "slow: ", (int)taken.slowest_us);
    if (!has_magnetometer) return;
    int microtesla = size_of(taken.last.si + 6, 1e-6f);
    say(run, "magnetometer", microtesla, "%s%d uT", microtesla ? "" : "silent: ", microtesla);
}

static void test_barometer(test *run) {
    lm_sensor barometer;
    samples taken;
    lm_bmp388(&barometer);
    if (!sample(run, "barometer", &barometer, &taken)) return;
    int hectopascal = size_of((float[3]){taken.last.si[0]}, 100);
    bool usual = hectopascal >= 500 && hectopascal <= 1100;
    say(run, "barometer", usual, "%s%d hPa", usual ? "" : "out of range: ", hectopascal);
}

static void test_radio(test *run) {
    const lm_hal *hal = run->hal;
    lm_uwb_config config = lm_uwb_defaults();
    uint8_t bytes[LM_UWB_CONFIG_BYTES];
    bool stored = hal->flash_read(hal->board, bytes, sizeof bytes) && lm_uwb_config_decode(bytes, &config);
    if (stored)
        say(run, "flash", true, "%s, address %d", config.master ? "master" : "node", config.address);
    else
        say(run, "flash", false, "no configuration");
    if (!hal->tune(hal->board, config.radio_channel, config.preamble_code, config.tx_power))
        say(run, "radio", false, "no DW1000");
    else if (hal->still_tuned && !hal->still_tuned(hal->board))
        say(run, "radio", false, "lost at full speed");
    else
        say(run, "radio", true, "channel %d", config.radio_channel);
}

int lm_self_test(const lm_hal *hal, lm_board_kind kind) {
    test run = {hal, 0};
    lm_sensor imu;
    if (kind == LM_WIFI_BOARD)
        lm_bmx160(&imu);
    else
        (kind == LM_UWB_BOARD ? lm_mpu9250 : lm_mpu6050)(&imu, 8, 2000);
    test_imu(&run, &imu, kind != LM_BLE_BOARD);
    if (kind == LM_WIFI_BOARD) test_barometer(&run);
    if (kind == LM_UWB_BOARD) test_radio(&run);
    int percent = hal->battery ? hal->battery(hal->board) : LM_BATTERY_UNKNOWN;
    if (percent == LM_BATTERY_UNKNOWN)
        say(&run, "battery", true, "not measured");
    else
        say(&run, "battery", true, "%d%%", percent);
    int failures = run.failures;
    say(&run, "self-test", !failures, "%d failed", failures);
    return failures;
}
