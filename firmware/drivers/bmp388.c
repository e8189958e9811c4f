/* Bosch BMP388 barometer. */
#include "bytes.h"
#include "sensor.h"

enum {
    CHIP_ID = 0x00,
    ERRORS = 0x02,
    DATA = 0x04,
    PWR_CTRL = 0x1B,
    OSR,
    ODR,
    TRIM = 0x31,
    CMD = 0x7E,
    MEASURING = 0x33
};

static const lm_step STEPS[] = {
    {LM_EXPECT, CHIP_ID, 0x50, 0}, {LM_WRITE, CMD, 0xB6, 10}, /* reset */
    {LM_KEEP, TRIM, 21, 0},        {LM_WRITE, OSR, 0x00, 0},  /* no oversampling, which 200 Hz has no time for */
    {LM_WRITE, ODR, 0x00, 0},      {LM_WRITE, PWR_CTRL, MEASURING, 10},
    {LM_EXPECT, ERRORS, 0x00, 0}, /* it has taken the settings */
};

static double cubic(double x, double c0, double c1, double c2, double c3) { return c0 + x * (c1 + x * (c2 + x * c3)); }

static bool read_data(const lm_sensor *sensor, const lm_hal *hal, lm_reading *reading) {
    const uint8_t *trim = sensor->trim;
    const int8_t *small = (const int8_t *)trim;
    uint8_t mode, data[6];
    if (!hal->bus_read(hal->board, LM_BAROMETER, PWR_CTRL, &mode, 1) || mode != MEASURING) return false;
    if (!hal->bus_read(hal->board, LM_BAROMETER, DATA, data, sizeof data)) return false;
    double warmth = lm_get(data + 3, 3) - lm_get(trim, 2) * 0x1p8;
    double t = warmth * (lm_get(trim + 2, 2) * 0x1p-30 + warmth * small[4] * 0x1p-48);
    double offset =
        cubic(t, lm_get(trim + 11, 2) * 0x1p3, lm_get(trim + 13, 2) * 0x1p-6, small[15] * 0x1p-8, small[16] * 0x1p-15);
    double gain = cubic(t, (lm_get_i16(trim + 5) - 16384) * 0x1p-20, (lm_get_i16(trim + 7) - 16384) * 0x1p-29,
                        small[9] * 0x1p-32, small[10] * 0x1p-37);
    double curve = (lm_get_i16(trim + 17) + t * small[19]) * 0x1p-48;
    reading->si[0] = (float)cubic(lm_get(data, 3), offset, gain, curve, small[20] * 0x1p-65);
    reading->si[1] = (float)t;
    return true;
}

void lm_bmp388(lm_sensor *sensor) {
    *sensor = (lm_sensor){.chip = LM_BAROMETER, .steps = STEPS, .step_count = LM_COUNT(STEPS), .read = read_data};
}
