/* Register-level fakes of the sensors. They give data only when set up in their makers' order, with the makers'
 * pauses. Where a real chip might get by without a step, the fake does not. */
#ifndef SIM_CHIPS_H
#define SIM_CHIPS_H
#include "hal.h"

typedef enum { SIM_BMX160, SIM_BMP388, SIM_MPU6050, SIM_MPU9250 } sim_model;
typedef enum { SIM_WORKING, SIM_NO_ANSWER, SIM_ALL_ONES, SIM_ALL_ZEROS } sim_fault;

typedef struct {
    sim_model model;
    sim_fault fault;
    uint8_t registers[128], magnetometer[128];
    double motion[9]; /* SI, on the accelerometer's axes */
    uint64_t now_us, busy_until_us, magnetometer_busy_until_us;
} sim_chip;

void sim_chip_start(sim_chip *chip, sim_model model);
void sim_chip_reset(sim_chip *chip);
bool sim_chip_read(sim_chip *chip, uint32_t address, uint8_t *data, size_t size);
bool sim_chip_write(sim_chip *chip, uint32_t address, uint8_t value);
#endif
