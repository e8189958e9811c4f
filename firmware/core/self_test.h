/* Checks a board's chips before its node starts, and prints a line for each: docs/first-hour.md. */
#ifndef LM_SELF_TEST_H
#define LM_SELF_TEST_H
#include "hal.h"

typedef enum { LM_WIFI_BOARD, LM_UWB_BOARD, LM_BLE_BOARD } lm_board_kind;

/* Needs the board's `wait` and `print`, and takes under a second. Returns how many checks failed. */
int lm_self_test(const lm_hal *hal, lm_board_kind kind);
#endif
