/* A sensor is a list of start-up steps and a way to read. Neither waits, so a dead chip cannot hold up a node. */
#ifndef LM_SENSOR_H
#define LM_SENSOR_H
#include "hal.h"

#define LM_GRAVITY 9.80665
enum { LM_NO_ANSWER = -1 };

typedef struct {
    int16_t counts[9]; /* of an IMU's accelerometer and gyroscope, and the MPU-9250's magnetometer */
    float si[9];       /* m/s², rad/s and T on the accelerometer's axes; or Pa and °C */
} lm_reading;

typedef enum {
    LM_WRITE,
    LM_WRITE_ACC_RANGE, /* InvenSense's code for the full scale, in place of `value` */
    LM_WRITE_GYRO_RANGE,
    LM_EXPECT,
    LM_KEEP, /* append `value` bytes to `trim` */
} lm_action;

typedef struct {
    uint8_t action, address, value, wait_ms;
} lm_step;

typedef struct lm_sensor {
    lm_chip chip;
    const lm_step *steps;
    size_t step_count;
    bool (*read)(const struct lm_sensor *sensor, const lm_hal *hal, lm_reading *reading);
    uint16_t acc_g, gyro_dps;

    size_t step, kept;
    uint64_t resume_us;
    uint8_t trim[24], misses;
    bool failing;
    uint32_t faults;
    const lm_step *failed_step; /* of the latest fault; NULL if that was in reading a sample */
    int found;                  /* what the latest step read, or LM_NO_ANSWER */
} lm_sensor;

void lm_bmx160(lm_sensor *sensor);
void lm_bmp388(lm_sensor *sensor);
void lm_mpu6050(lm_sensor *sensor, uint16_t acc_g, uint16_t gyro_dps);
void lm_mpu9250(lm_sensor *sensor, uint16_t acc_g, uint16_t gyro_dps);
/* Over SPI the MPU-9250's samples may be read at up to 20 MHz, and all else at 1 MHz. */
bool lm_mpu9250_is_fast(uint32_t address);

/* False while the chip starts or is silent. A silent chip is counted and started again. */
bool lm_sensor_read(lm_sensor *sensor, const lm_hal *hal, lm_reading *reading);

/* For axes 0 to 5. */
double lm_si_per_count(const lm_sensor *sensor, size_t axis);
void lm_scale_motion(const lm_sensor *sensor, lm_reading *reading);
#endif
