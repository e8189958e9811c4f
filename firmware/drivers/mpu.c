/* InvenSense MPU-6050 (I²C) and MPU-9250 (SPI), whose AK8963 magnetometer hangs on its own I²C master. */
#include "bytes.h"
#include "sensor.h"
#include <math.h>

enum {
    CONFIG = 0x1A,
    GYRO_CONFIG,
    ACCEL_CONFIG,
    ACCEL_CONFIG_2,
    I2C_MST_CTRL = 0x24,
    SLV0_ADDR,
    SLV0_REG,
    SLV0_CTRL,
    INT_ENABLE = 0x38,
    INT_STATUS = 0x3A,
    EXT_SENS_DATA = 0x49,
    SLV0_DO = 0x63,
    USER_CTRL = 0x6A,
    PWR_MGMT_1,
    WHO_AM_I = 0x75
};
enum { AK8963 = 0x0C, AK_WIA = 0x00, AK_HXL = 0x03, AK_CNTL1 = 0x0A, AK_ASAX = 0x10, AK_OVERFLOW = 0x08 };
enum { ACC_AT = 1, GYRO_AT = 9, MAG_AT = 15, MAG_STATUS_AT = 21 }; /* from INT_STATUS */

#define RESET(id) {LM_EXPECT, WHO_AM_I, id, 0}, {LM_WRITE, PWR_MGMT_1, 0x80, 100}
/* Wake on the gyroscope's clock, and sample at 1 kHz behind a filter of about 42 Hz. */
#define START                                                                                                          \
    {LM_WRITE, PWR_MGMT_1, 0x01, 0}, {LM_WRITE, CONFIG, 3, 0}, {LM_WRITE_GYRO_RANGE, GYRO_CONFIG, 0, 0},               \
        {LM_WRITE_ACC_RANGE, ACCEL_CONFIG, 0, 0}, {LM_WRITE, INT_ENABLE, 0x01, 40}
/* The transfer repeats at every sample, so it is switched off while its registers change. */
#define AK_TRANSFER(direction, address, size)                                                                          \
    {LM_WRITE, SLV0_CTRL, 0, 0}, {LM_WRITE, SLV0_ADDR, direction | AK8963, 0}, {LM_WRITE, SLV0_REG, address, 0},       \
        {LM_WRITE, SLV0_CTRL, 0x80 | size, 3}
#define AK_READ(address, size) AK_TRANSFER(0x80, address, size)
#define AK_MODE(mode) {LM_WRITE, SLV0_DO, mode, 0}, AK_TRANSFER(0, AK_CNTL1, 1)

static const lm_step MPU6050[] = {RESET(0x68), START};
static const lm_step MPU9250[] = {
    RESET(0x71),
    {LM_WRITE, USER_CTRL, 0x10, 0}, /* SPI only, before other traffic can be taken for I²C */
    START,
    {LM_WRITE, ACCEL_CONFIG_2, 3, 0},
    {LM_WRITE, USER_CTRL, 0x30, 0},    /* and its own I²C master on */
    {LM_WRITE, I2C_MST_CTRL, 0x4D, 0}, /* 400 kHz, and each sample waits for the magnetometer */
    AK_READ(AK_WIA, 1),
    {LM_EXPECT, EXT_SENS_DATA, 0x48, 0},
    AK_MODE(0x00), /* it must be powered down between modes */
    AK_MODE(0x0F), /* fuse ROM */
    AK_READ(AK_ASAX, 3),
    {LM_KEEP, EXT_SENS_DATA, 3, 0},
    AK_MODE(0x00),
    AK_MODE(0x16),      /* 16 bits at 100 Hz */
    AK_READ(AK_HXL, 7), /* up to ST2, whose reading releases the next sample */
};

static bool read_block(const lm_sensor *sensor, const lm_hal *hal, lm_reading *reading, uint8_t *block, size_t size) {
    /* An absent SPI chip reads as all ones or all zeros, and one that has reset has no new data. */
    if (!hal->bus_read(hal->board, LM_IMU, INT_STATUS, block, size) || block[0] == 0xFF || !(block[0] & 1))
        return false;
    for (size_t axis = 0; axis < 3; axis++) {
        reading->counts[axis] = (int16_t)lm_get_big(block + ACC_AT + 2 * axis, 2);
        reading->counts[3 + axis] = (int16_t)lm_get_big(block + GYRO_AT + 2 * axis, 2);
    }
    lm_scale_motion(sensor, reading);
    return true;
}

static bool read_6050(const lm_sensor *sensor, const lm_hal *hal, lm_reading *reading) {
    uint8_t block[MAG_AT];
    return read_block(sensor, hal, reading, block, sizeof block);
}

static bool read_9250(const lm_sensor *sensor, const lm_hal *hal, lm_reading *reading) {
    static const uint8_t turned[3] = {7, 6, 8};
    uint8_t block[MAG_STATUS_AT + 1];
    if (!read_block(sensor, hal, reading, block, sizeof block)) return false;
    for (size_t axis = 0; axis < 3; axis++) {
        float adjusted = (float)lm_get_i16(block + MAG_AT + 2 * axis) * (float)(sensor->trim[axis] + 128) / 256;
        float counts = fminf(fmaxf(adjusted * 1.024f, -32768), 32767); /* from 0.15 µT to 4800 / 32768 µT */
        if (block[MAG_STATUS_AT] & AK_OVERFLOW) counts = adjusted < 0 ? -32768 : 32767;
        reading->counts[6 + axis] = (int16_t)lroundf(counts);
        reading->si[turned[axis]] = (axis == 2 ? -counts : counts) * (4800e-6f / 32768);
    }
    return true;
}

bool lm_mpu9250_is_fast(uint32_t address) { return address == INT_STATUS; }

void lm_mpu6050(lm_sensor *sensor, uint16_t acc_g, uint16_t gyro_dps) {
    *sensor = (lm_sensor){.chip = LM_IMU,
                          .steps = MPU6050,
                          .step_count = LM_COUNT(MPU6050),
                          .read = read_6050,
                          .acc_g = acc_g,
                          .gyro_dps = gyro_dps};
}

void lm_mpu9250(lm_sensor *sensor, uint16_t acc_g, uint16_t gyro_dps) {
    *sensor = (lm_sensor){.chip = LM_IMU,
                          .steps = MPU9250,
                          .step_count = LM_COUNT(MPU9250),
                          .read = read_9250,
                          .acc_g = acc_g,
                          .gyro_dps = gyro_dps};
}
