#include "board.h"
#include "bytes.h"
#include "check.h"
#include "sensor.h"
#include "vectors.h"

#define DEGREE 0.017453292519943295
static const double MOTION[9] = {1.5, -9.5, 3, 0.5, -2, 4, 20e-6, -35e-6, 41e-6};
static sim_board board;
static lm_sensor sensor;
static lm_reading reading;

static bool settles(void) {
    for (int i = 0; i < 100; i++, board.now_us += 10000)
        if (lm_sensor_read(&sensor, &board.hal, &reading)) return true;
    return false;
}

static void start(sim_model model, uint16_t acc_g, uint16_t gyro_dps) {
    sim_board_start(&board, model);
    memcpy(board.imu.motion, MOTION, sizeof MOTION);
    if (model == SIM_BMX160)
        lm_bmx160(&sensor);
    else
        (model == SIM_MPU6050 ? lm_mpu6050 : lm_mpu9250)(&sensor, acc_g, gyro_dps);
}

static void check_motion(size_t axes, double counts_per_g, double counts_per_dps) {
    CHECK(settles() && !sensor.faults);
    for (size_t axis = 0; axis < axes; axis++) NEAR(reading.si[axis], MOTION[axis], axis < 6 ? 3e-3 : 0.2e-6);
    NEAR(reading.counts[1] / (MOTION[1] / LM_GRAVITY) / counts_per_g, 1, 1e-3);
    NEAR(reading.counts[5] / (MOTION[5] / DEGREE) / counts_per_dps, 1, 2e-3);
}

static void scales_are_the_data_sheets(void) {
    static const double per_g[] = {16384, 8192, 4096, 2048}, per_dps[] = {131, 65.5, 32.8, 16.4};
    for (int range = 0; range < 4; range++) {
        for (sim_model model = SIM_MPU6050; model <= SIM_MPU9250; model++) {
            start(model, (uint16_t)(2 << range), (uint16_t)(250 << range));
            check_motion(model == SIM_MPU6050 ? 6 : 9, per_g[range], per_dps[range]);
        }
    }
    start(SIM_BMX160, 8, 2000);
    check_motion(9, 4096, 16.4);
}

static void mpu9250_counts_are_the_shared_vectors(void) {
    start(SIM_MPU9250, 8, 2000);
    for (size_t axis = 0; axis < 9; axis++) board.imu.motion[axis] = (double)vector_uwb_imu_si[axis];
    CHECK(settles());
    for (size_t axis = 0; axis < 9; axis++) NEAR(reading.counts[axis], vector_uwb_imu_counts[axis], axis >= 6);
}

/* The expected values of the next two come from the formulas of Bosch's BMM150 and BMP3 sensor APIs. */
static void bmx160_applies_its_trim(void) {
    start(SIM_BMX160, 8, 2000);
    uint8_t *mag = board.imu.magnetometer;
    mag[0x5D] = 3, mag[0x5E] = (uint8_t)-2, mag[0x62] = 5;
    lm_put(mag + 0x6C, 7000, 2);
    lm_put(mag + 0x6E, (uint16_t)-400, 2);
    memcpy(board.imu.motion + 6, (double[]){100 * 0.36328e-6, -200 * 0.36328e-6, 300 * 0.35563e-6}, 3 * sizeof(double));
    CHECK(settles());
    NEAR(reading.si[6], 38.0662e-6, 1e-9);
    NEAR(reading.si[7], -74.1324e-6, 1e-9);
    NEAR(reading.si[8], 104.4934e-6, 1e-9);
    board.imu.motion[6] = -1;
    CHECK(settles() && isnan(reading.si[6]));
}

static void bmp388_applies_its_trim(void) {
    sim_board_start(&board, SIM_BMX160);
    lm_bmp388(&sensor);
    CHECK(settles());
    NEAR(reading.si[0], 104902.48, 0.1);
    NEAR(reading.si[1], 23.793, 0.002);
}

static void a_silent_or_reset_chip_is_counted_and_comes_back(void) {
    static const sim_model models[] = {SIM_BMX160, SIM_MPU6050, SIM_MPU9250};
    for (size_t i = 0; i < LM_COUNT(models); i++) {
        for (sim_fault fault = SIM_WORKING; fault <= SIM_ALL_ZEROS; fault++) {
            start(models[i], 8, 2000);
            CHECK(settles());
            board.imu.fault = fault;
            if (fault) CHECK(!settles() && sensor.failing);
            board.imu.fault = SIM_WORKING;
            sim_chip_reset(&board.imu);
            CHECK(settles() && sensor.faults >= 5 && !sensor.failing);
            NEAR(reading.si[1], MOTION[1], 3e-3); /* not on the range that a reset leaves */
        }
    }
}

static void the_magnetometer_is_as_new_as_the_rest_of_a_sample(void) {
    start(SIM_MPU9250, 8, 2000);
    CHECK(settles());
    board.imu.motion[6] = -50e-6;
    CHECK(lm_sensor_read(&sensor, &board.hal, &reading));
    NEAR(reading.si[6], -50e-6, 0.2e-6);
}

static void a_bmp388_that_reports_an_error_is_not_read(void) {
    sim_board_start(&board, SIM_BMX160);
    lm_bmp388(&sensor);
    for (int i = 0; i < 20; i++, board.now_us += 10000) {
        board.barometer.registers[0x02] = 0x01;
        CHECK(!lm_sensor_read(&sensor, &board.hal, &reading));
    }
}

static void a_stuck_bus_takes_at_most_a_tenth_of_the_time(void) {
    for (uint32_t timeout_us = 5000; timeout_us <= 500000; timeout_us *= 100) {
        start(SIM_MPU6050, 8, 2000);
        CHECK(settles());
        board.stuck_us = timeout_us;
        for (uint64_t end_us = board.now_us + 30 * LM_SECOND; board.now_us < end_us; board.now_us += 10000)
            CHECK(!lm_sensor_read(&sensor, &board.hal, &reading));
        CHECK(sensor.failing && sensor.faults * timeout_us <= 3 * LM_SECOND);
        board.stuck_us = 0;
        board.now_us += 10 * timeout_us;
        CHECK(settles());
    }
}

static void the_wrong_chip_is_not_read(void) {
    start(SIM_MPU6050, 8, 2000);
    lm_mpu9250(&sensor, 8, 2000);
    CHECK(!settles() && sensor.faults);
}

void test_drivers(void) {
    RUN(scales_are_the_data_sheets);
    RUN(mpu9250_counts_are_the_shared_vectors);
    RUN(bmx160_applies_its_trim);
    RUN(bmp388_applies_its_trim);
    RUN(a_silent_or_reset_chip_is_counted_and_comes_back);
    RUN(the_magnetometer_is_as_new_as_the_rest_of_a_sample);
    RUN(a_bmp388_that_reports_an_error_is_not_read);
    RUN(a_stuck_bus_takes_at_most_a_tenth_of_the_time);
    RUN(the_wrong_chip_is_not_read);
}
