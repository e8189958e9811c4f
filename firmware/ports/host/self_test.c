/* Prints what a board's self-test would, on a simulated board that may have a fault. */
#include "self_test.h"
#include "air.h"
#include "host.h"
#include <stdio.h>
#include <string.h>

static void print(void *board, const char *line) {
    (void)board;
    puts(line);
}

int run_self_test(void) {
    static sim_air air;
    static sim_board plain;
    const char *name = option("board", "wifi"), *fault = option("fault", "none");
    options_done();
    lm_board_kind kind = !strcmp(name, "uwb") ? LM_UWB_BOARD : !strcmp(name, "ble") ? LM_BLE_BOARD : LM_WIFI_BOARD;
    if (kind == LM_WIFI_BOARD && strcmp(name, "wifi")) refuse("board must be wifi, uwb or ble, not '%s'", name);
    sim_board *board = kind == LM_UWB_BOARD ? &air.stations[1].board : &plain;
    if (kind == LM_UWB_BOARD)
        sim_air_start(&air, 0, 0, 0, 0);
    else
        sim_board_start(board, kind == LM_WIFI_BOARD ? SIM_BMX160 : SIM_MPU6050);
    board->hal.print = print;
    board->on_measure = sim_board_tremble;
    if (!strcmp(fault, "absent"))
        board->imu.fault = kind == LM_UWB_BOARD ? SIM_ALL_ONES : SIM_NO_ANSWER;
    else if (!strcmp(fault, "stuck") && kind != LM_UWB_BOARD)
        board->stuck_us = LM_BUS_TIMEOUT_MS * 1000;
    else if (strcmp(fault, "none"))
        refuse("fault must be none, absent or, on the I2C of wifi and ble, stuck; not '%s'", fault);
    return lm_self_test(&board->hal, kind) != 0;
}
