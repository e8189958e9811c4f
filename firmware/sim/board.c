#include "board.h"
#include "bytes.h"
#include "health.h"

static sim_board *of(void *board) { return board; }
static uint64_t now_us(void *board) { return of(board)->now_us; }

/* NULL if the bus is stuck. */
static sim_chip *reach(sim_board *board, lm_chip chip) {
    sim_chip *reached = chip == LM_IMU ? &board->imu : &board->barometer;
    reached->now_us = board->now_us += board->stuck_us;
    return board->stuck_us ? NULL : reached;
}

static bool bus_read(void *board, lm_chip chip, uint32_t address, uint8_t *data, size_t size) {
    if (chip == LM_INSOLE) {
        for (size_t cell = 0; cell < size / 2; cell++) lm_put(data + 2 * cell, 100 * cell, 2);
        return true;
    }
    if (chip == LM_IMU && of(board)->on_measure) of(board)->on_measure(board);
    sim_chip *reached = reach(board, chip);
    return reached && sim_chip_read(reached, address, data, size);
}

static bool bus_write(void *board, lm_chip chip, uint32_t address, const uint8_t *data, size_t size) {
    sim_chip *reached = reach(board, chip);
    return reached && size == 1 && sim_chip_write(reached, address, *data);
}

static bool send(void *board, lm_port port, const uint8_t *data, size_t size) {
    return !of(board)->on_send || of(board)->on_send(board, port, data, size);
}

static size_t receive(void *board, lm_port port, uint8_t *data, size_t capacity) {
    sim_input *input = &of(board)->inputs[port];
    size_t size = (size_t)lm_earlier(input->size, capacity);
    if (size) memcpy(data, input->bytes, size);
    input->size = 0;
    return size;
}

static size_t link_mtu(void *board) { return of(board)->mtu; }

static void join(void *board, const char *network, const char *password) {
    (void)password;
    of(board)->network = network;
}

static bool tune(void *board, uint8_t channel, uint8_t preamble_code, uint32_t power) {
    (void)board, (void)channel, (void)preamble_code, (void)power;
    return true;
}

static void listen(void *board, bool on) { (void)board, (void)on; }

static bool flash_read(void *board, uint8_t *data, size_t size) {
    memcpy(data, of(board)->flash, size);
    return true;
}

/* A failing write stops half way, as when the power goes. */
static bool flash_write(void *board, const uint8_t *data, size_t size) {
    memset(of(board)->flash, 0xFF, sizeof of(board)->flash);
    memcpy(of(board)->flash, data, of(board)->flash_fails ? size / 2 : size);
    return !of(board)->flash_fails;
}

static bool button(void *board) { return of(board)->button; }

static void display(void *board, const char *position, const char *link, uint32_t trial) {
    strcpy(of(board)->position, position);
    of(board)->link = link;
    of(board)->trial = trial;
}

static uint8_t battery(void *board) { return lm_battery_percent(LM_LITHIUM_POLYMER, of(board)->battery_mv); }
static void wait(void *board, uint32_t us) { of(board)->now_us += us; }

void sim_board_start(sim_board *board, sim_model imu) {
    *board = (sim_board){.hal = {board, now_us, bus_read, bus_write, send, receive, link_mtu, join, tune, listen,
                                 flash_read, flash_write, button, display, battery, .wait = wait}};
    memset(board->flash, 0xFF, sizeof board->flash);
    sim_chip_start(&board->imu, imu);
    sim_chip_start(&board->barometer, SIM_BMP388);
}

void sim_board_deliver(sim_board *board, lm_port port, const void *data, size_t size) {
    sim_input *input = &board->inputs[port];
    input->size = (size_t)lm_earlier(size, sizeof input->bytes);
    memcpy(input->bytes, data, input->size);
}

void sim_board_tremble(sim_board *board) {
    board->imu.motion[3] = (double)(board->now_us / 10000 % 3) * 0.002;
    board->imu.motion[6] = 20e-6, board->imu.motion[8] = -44e-6;
}

uint32_t sim_random(uint64_t *state) {
    *state = *state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (uint32_t)(*state >> 32);
}
