/* Bosch BMX160. Its magnetometer is a BMM150 behind an indirect interface, and needs that chip's trim. */
#include "bytes.h"
#include "sensor.h"
#include <math.h>

enum {
    CHIP_ID = 0x00,
    PMU_STATUS = 0x03,
    DATA = 0x04,
    STATUS = 0x1B,
    ACC_CONF = 0x40,
    ACC_RANGE,
    GYR_CONF,
    GYR_RANGE,
    MAG_CONF,
    MAG_IF_MODE = 0x4C,
    MAG_IF_READ,
    MAG_IF_WRITE,
    MAG_IF_VALUE,
    IF_CONF = 0x6B,
    CMD = 0x7E
};
enum { HALL_AT = 6, GYRO_AT = 8, ACC_AT = 14, DATA_BYTES = 20, BOTH_READY = 0xC0 };
/* Within the trim, which starts at the BMM150's register 0x5D. */
enum { X1 = 0, Z4 = 5, X2 = 7, Z2 = 11, Z1 = 13, XYZ1 = 15, Z3 = 17, XY2 = 19, XY1 = 20 };

/* Bosch's driver gives each transfer to the magnetometer 10 ms, which also covers that chip's start. */
#define MAG_WRITE(address, value) {LM_WRITE, MAG_IF_VALUE, value, 0}, {LM_WRITE, MAG_IF_WRITE, address, 10}
#define MAG_KEEP(address) {LM_WRITE, MAG_IF_READ, address, 10}, {LM_KEEP, DATA, 8, 0}

static const lm_step STEPS[] = {
    {LM_EXPECT, CHIP_ID, 0xD8, 0},
    {LM_WRITE, CMD, 0xB6, 15},    /* reset */
    {LM_WRITE, CMD, 0x11, 5},     /* accelerometer on */
    {LM_WRITE, CMD, 0x15, 81},    /* gyroscope on */
    {LM_WRITE, CMD, 0x19, 60},    /* power to the magnetometer's interface */
    {LM_WRITE, IF_CONF, 0x20, 0}, /* which is off until it is chosen here */
    {LM_EXPECT, PMU_STATUS, 0x15, 0},
    {LM_WRITE, ACC_CONF, 0x0A, 0},  /* 400 Hz, oversampled four times: a filter of about 40 Hz */
    {LM_WRITE, ACC_RANGE, 0x08, 0}, /* 8 g */
    {LM_WRITE, GYR_CONF, 0x0A, 0},
    {LM_WRITE, GYR_RANGE, 0x00, 0},    /* 2000 °/s */
    {LM_WRITE, MAG_IF_MODE, 0x83, 10}, /* by hand, 8 bytes a read */
    MAG_WRITE(0x4B, 0x01),             /* power */
    MAG_KEEP(0x5D),
    MAG_KEEP(0x65),
    MAG_KEEP(0x6D),
    MAG_WRITE(0x51, 0x04), /* the regular preset: 9 repetitions of x and y */
    MAG_WRITE(0x52, 0x0E), /* and 15 of z */
    MAG_WRITE(0x4C, 0x02), /* measure once; the interface repeats its last write */
    {LM_WRITE, MAG_IF_READ, 0x42, 10},
    {LM_WRITE, MAG_CONF, 0x08, 0}, /* 100 Hz */
    {LM_WRITE, MAG_IF_MODE, 0x03, 20},
};

/* Bosch's compensation, which gives sixteenths of a microtesla. An overflow becomes NaN. */
static void compensate(const uint8_t *trim, const uint8_t *data, float tesla[3]) {
    float hall = (float)(lm_get(data + HALL_AT, 2) >> 2), nominal = (float)(lm_get(trim + XYZ1, 2) & 0x7FFF);
    tesla[0] = tesla[1] = tesla[2] = NAN;
    if (hall == 0 || nominal == 0) return;
    float change = nominal / hall - 1, gain = 256 + change * (trim[XY1] + change * (int8_t)trim[XY2]);
    for (size_t axis = 0; axis < 2; axis++) {
        int raw = (lm_get_i16(data + 2 * axis) & ~7) / 8;
        float sixteenths =
            (float)(raw * ((int8_t)trim[X2 + axis] + 160)) * gain / 8192 + 8.0f * (int8_t)trim[X1 + axis];
        if (raw != -4096) tesla[axis] = sixteenths / 16e6f;
    }
    int raw = (lm_get_i16(data + 4) & ~1) / 2;
    float field = (float)(raw - lm_get_i16(trim + Z4)) * 32768 - lm_get_i16(trim + Z3) * (hall - nominal) / 4;
    float sensitivity = lm_get_i16(trim + Z2) + (float)lm_get(trim + Z1, 2) * hall / 32768;
    if (raw != -16384 && lm_get(trim + Z1, 2) && lm_get(trim + Z2, 2) && sensitivity != 0)
        tesla[2] = field / sensitivity / 16e6f;
}

static bool read_data(const lm_sensor *sensor, const lm_hal *hal, lm_reading *reading) {
    uint8_t status, data[DATA_BYTES];
    if (!hal->bus_read(hal->board, LM_IMU, STATUS, &status, 1) || status == 0xFF || (status & BOTH_READY) != BOTH_READY)
        return false;
    if (!hal->bus_read(hal->board, LM_IMU, DATA, data, sizeof data)) return false;
    for (size_t axis = 0; axis < 3; axis++) {
        reading->counts[axis] = lm_get_i16(data + ACC_AT + 2 * axis);
        reading->counts[3 + axis] = lm_get_i16(data + GYRO_AT + 2 * axis);
    }
    lm_scale_motion(sensor, reading);
    compensate(sensor->trim, data, reading->si + 6);
    return true;
}

void lm_bmx160(lm_sensor *sensor) {
    *sensor = (lm_sensor){
        .chip = LM_IMU, .steps = STEPS, .step_count = LM_COUNT(STEPS), .read = read_data, .acc_g = 8, .gyro_dps = 2000};
}
