#include "board.h"
#include "bytes.h"
#include "check.h"
#include "dw1000.h"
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

/* A DW1000's register files, reached through the SPI headers. */
static uint8_t files[64][64];

static uint8_t *addressed(uint32_t address, bool write) {
    uint8_t header[3];
    size_t size = lm_dw1000_header(address, write, header);
    CHECK(header[0] >> 7 == write && (header[0] >> 6 & 1) == (size > 1));
    return files[header[0] & 0x3F] + (size > 1 ? header[1] : 0);
}

static bool radio_read(void *from, lm_chip chip, uint32_t address, uint8_t *data, size_t size) {
    (void)from;
    memcpy(data, addressed(address, false), size);
    return chip == LM_DW1000;
}

static bool radio_write(void *to, lm_chip chip, uint32_t address, const uint8_t *data, size_t size) {
    (void)to;
    uint8_t *at = addressed(address, true);
    for (size_t i = 0; i < size; i++)
        at[i] = address == 0x0F ? at[i] & (uint8_t)~data[i] : data[i]; /* ones clear events */
    return chip == LM_DW1000;
}

static void dw1000_tunes_sends_and_receives(void) {
    lm_hal hal = {.bus_read = radio_read, .bus_write = radio_write};
    lm_dw1000 radio = {.hal = &hal};
    uint8_t frame[40];
    CHECK(lm_dw1000_header(0x2E | 0x1806 << 8, true, frame) == 3 && !memcmp(frame, "\xEE\x86\x30", 3));
    CHECK(!lm_dw1000_tune(&radio, 3, 5, 0));
    lm_put(files[0], 0xDECA0130, 4);
    CHECK(!lm_dw1000_tune(&radio, 6, 5, 0) && lm_dw1000_tune(&radio, 3, 5, 0));
    CHECK(lm_get(files[0x1F], 4) == 0x29440033 && files[0x2B][0x0B] == 0x56);

    CHECK(lm_dw1000_send(&radio, vector_uwb_sync_bytes, 33));
    lm_dw1000_listen(&radio, true);
    CHECK(!memcmp(files[0x09], vector_uwb_sync_bytes, 31) && lm_get(files[0x08], 4) == 0x54021 &&
          lm_get(files[0x0D], 4) == 2);
    files[0x0F][0] = 0x80; /* sent: only now may the receiver start */
    CHECK(!lm_dw1000_receive(&radio, frame, sizeof frame) && lm_get(files[0x0D], 4) == 0x100);

    memcpy(files[0x11], vector_uwb_imu_bytes, files[0x10][0] = 33);
    files[0x0F][1] = 0x6F;
    SAME(frame, lm_dw1000_receive(&radio, frame, sizeof frame), vector_uwb_imu_bytes);
    files[0x0F][1] = 0x80; /* a bad check */
    CHECK(lm_dw1000_receive(&radio, frame, sizeof frame) == 1 && !lm_dw1000_receive(&radio, frame, sizeof frame));
    files[0x0F][1] = 0x6F, files[0x10][0] = 127;
    CHECK(lm_dw1000_receive(&radio, frame, sizeof frame) == sizeof frame);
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
    RUN(dw1000_tunes_sends_and_receives);
}
