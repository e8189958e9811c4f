#include "chips.h"
#include "bytes.h"
#include <math.h>

#define G 9.80665
#define DEGREE 0.017453292519943295

/* Made-up trims of a usual size. With this one, the BMM150 steps by 0.363 µT on x and y and 0.356 µT on z. */
static const uint8_t BMM150_TRIM[21] = {0,    0,    0,    0,    0,    0,    0, 26, 26,   0, 0,
                                        0xFB, 0x02, 0xAB, 0x60, 0xD7, 0x19, 0, 0,  0xFD, 29};
enum { BMM150_HALL = 0x19D7 };
static const uint8_t BMP388_TRIM[21] = {0x6C, 0x6B, 0x95, 0x49, 0xF6, 0x1E, 0x02, 0x8B, 0xF6, 0x23, 0x01,
                                        0x35, 0x62, 0x28, 0x78, 0xF3, 0xF6, 0x9B, 0x40, 0x12, 0xC4};
static const uint8_t AK8963_ADJUSTMENT[3] = {176, 177, 165};

void sim_chip_reset(sim_chip *chip) {
    uint8_t *r = memset(chip->registers, 0, sizeof chip->registers);
    if (chip->model == SIM_BMX160) {
        r[0x00] = 0xD8;
        r[0x41] = 0x03;
        chip->magnetometer[0x4B] = 0;
    } else if (chip->model == SIM_BMP388) {
        r[0x00] = 0x50;
        r[0x1C] = 0x02;
        memcpy(r + 0x31, BMP388_TRIM, sizeof BMP388_TRIM);
    } else {
        r[0x75] = chip->model == SIM_MPU6050 ? 0x68 : 0x71;
        r[0x6B] = chip->model == SIM_MPU6050 ? 0x40 : 0x01;
    }
}

void sim_chip_start(sim_chip *chip, sim_model model) {
    *chip = (sim_chip){.model = model, .motion = {0, 0, G}};
    chip->magnetometer[0] = 0x48;
    memcpy(chip->magnetometer + 0x5D, BMM150_TRIM, sizeof BMM150_TRIM);
    sim_chip_reset(chip);
}

static uint16_t counts(double value, double step, double limit) {
    return (uint16_t)(int16_t)fmax(-limit - 1, fmin(limit, round(value / step)));
}

/* The interface must have power (command 0x19) and be switched on (IF_CONF). */
static bool reaches_bmm150(const sim_chip *chip) {
    const uint8_t *r = chip->registers;
    return r[0x03] & 0x01 && (r[0x6B] & 0x30) == 0x20 && chip->now_us >= chip->magnetometer_busy_until_us;
}

static void measure_bmx160(sim_chip *chip) {
    uint8_t *r = chip->registers, *mag = chip->magnetometer;
    double per_g = r[0x41] == 0x0C ? 2048 : r[0x41] == 0x08 ? 4096 : r[0x41] == 0x05 ? 8192 : 16384;
    r[0x1B] = (uint8_t)((r[0x03] & 0x10 ? 0x80 : 0) | (r[0x03] & 0x04 ? 0x40 : 0));
    bool automatic =
        reaches_bmm150(chip) && !(r[0x4C] & 0x80) && r[0x4D] == 0x42 && r[0x44] && mag[0x4B] == 1 && mag[0x4C] == 2;
    for (int axis = 0; axis < 3; axis++) {
        lm_put(r + 0x12 + 2 * axis, counts(chip->motion[axis], G / per_g, 32767), 2);
        lm_put(r + 0x0C + 2 * axis, counts(chip->motion[3 + axis], DEGREE / 16.384 / (1 << (r[0x43] & 7)), 32767), 2);
        unsigned field = axis < 2 ? counts(chip->motion[6 + axis], 0.36328e-6, 4095) * 8u
                                  : counts(chip->motion[8], 0.35563e-6, 16383) * 2u;
        if (automatic) lm_put(r + 0x04 + 2 * axis, field | 1, 2); /* the low bits are flags */
    }
    if (automatic) lm_put(r + 0x0A, BMM150_HALL << 2 | 1, 2);
}

static void write_bmx160(sim_chip *chip, uint32_t address, uint8_t value) {
    uint8_t *r = chip->registers, *mag = chip->magnetometer;
    bool by_hand = reaches_bmm150(chip) && r[0x4C] & 0x80;
    static const uint8_t burst[4] = {1, 2, 6, 8};
    if (address == 0x7E) r[0x03] |= value == 0x11 ? 0x10 : value == 0x15 ? 0x04 : value == 0x19 ? 0x01 : 0;
    if (address == 0x7E) chip->busy_until_us = chip->now_us + (value == 0x11 ? 3800 : value == 0x15 ? 80000 : 1000);
    if (address == 0x4E && by_hand && (value == 0x4B || mag[0x4B])) mag[value & 0x7F] = r[0x4F];
    /* A transfer takes a while, and the BMM150 needs 3 ms after the one that gives it power. */
    if (address == 0x4E && by_hand) chip->magnetometer_busy_until_us = chip->now_us + 500 + (value == 0x4B ? 3000 : 0);
    if (address == 0x4D && by_hand && mag[0x4B] && value <= 0x78) memcpy(r + 0x04, mag + value, burst[r[0x4C] & 3]);
}

static void transfer_ak8963(sim_chip *chip) {
    uint8_t *r = chip->registers, *mag = chip->magnetometer;
    if (chip->model != SIM_MPU9250 || !(r[0x6A] & 0x20) || !(r[0x27] & 0x80) || (r[0x25] & 0x7F) != 0x0C) return;
    const double field[3] = {chip->motion[7], chip->motion[6], -chip->motion[8]};
    for (int axis = 0; axis < 3; axis++) {
        double step = 0.15e-6 * ((AK8963_ADJUSTMENT[axis] - 128) * 0.5 / 128 + 1);
        mag[0x10 + axis] = mag[0x0A] == 0x0F ? AK8963_ADJUSTMENT[axis] : 0;
        if (mag[0x0A] == 0x16) lm_put(mag + 0x03 + 2 * axis, counts(field[axis], step, 32759), 2);
    }
    if (r[0x25] & 0x80)
        memcpy(r + 0x49, mag + (r[0x26] & 0x1F), r[0x27] & 0x0F);
    else if (r[0x26] == 0x0A && (!mag[0x0A] || !r[0x63]))
        mag[0x0A] = r[0x63];
}

static void put_big(uint8_t *to, uint16_t value) {
    to[0] = (uint8_t)(value >> 8);
    to[1] = (uint8_t)value;
}

static void measure_mpu(sim_chip *chip) {
    uint8_t *r = chip->registers;
    if (r[0x6B] & 0x40) return;
    r[0x3A] = r[0x38] & 1;
    for (int axis = 0; axis < 3; axis++) {
        put_big(r + 0x3B + 2 * axis, counts(chip->motion[axis], G / (16384 >> (r[0x1C] >> 3 & 3)), 32767));
        put_big(r + 0x43 + 2 * axis,
                counts(chip->motion[3 + axis], DEGREE * (1 << (r[0x1B] >> 3 & 3)) / 131.072, 32767));
    }
    if (r[0x24] & 0x40) transfer_ak8963(chip); /* only with WAIT_FOR_ES does a sample wait for the magnetometer */
}

static void measure_bmp388(sim_chip *chip) {
    if (chip->registers[0x1B] == 0x33 && chip->registers[0x1C]) chip->registers[0x02] |= 0x04; /* too slow for 200 Hz */
    if (chip->registers[0x1B] != 0x33 || chip->registers[0x02]) return;
    lm_put(chip->registers + 0x04, 6900000, 3);
    lm_put(chip->registers + 0x07, 8400000, 3);
}

bool sim_chip_read(sim_chip *chip, uint32_t address, uint8_t *data, size_t size) {
    if (chip->fault == SIM_NO_ANSWER || address + size > sizeof chip->registers) return false;
    (chip->model == SIM_BMX160 ? measure_bmx160 : chip->model == SIM_BMP388 ? measure_bmp388 : measure_mpu)(chip);
    memcpy(data, chip->registers + address, size);
    transfer_ak8963(chip);
    if (chip->fault) memset(data, chip->fault == SIM_ALL_ONES ? 0xFF : 0, size);
    return true;
}

bool sim_chip_write(sim_chip *chip, uint32_t address, uint8_t value) {
    if (chip->fault || address >= sizeof chip->registers) return chip->fault > SIM_NO_ANSWER;
    bool bosch = chip->model == SIM_BMX160 || chip->model == SIM_BMP388;
    bool reset = bosch ? address == 0x7E && value == 0xB6 : address == 0x6B && value & 0x80;
    /* Until its I²C side is off, an MPU-9250 may take SPI traffic for I²C. */
    bool misheard = chip->model == SIM_MPU9250 && !(chip->registers[0x6A] & 0x10) && address != 0x6A && !reset;
    if (chip->now_us < chip->busy_until_us || misheard) return true;
    chip->registers[address] = value;
    if (reset) {
        sim_chip_reset(chip);
        chip->busy_until_us = chip->now_us + (bosch ? 2000 : 100000);
    }
    if (chip->model == SIM_BMX160) write_bmx160(chip, address, value);
    transfer_ak8963(chip);
    return true;
}
