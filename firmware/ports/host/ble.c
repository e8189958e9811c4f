/* Prints each notification as a line of hex, as fast as it can. */
#include "ble_node.h"
#include "host.h"
#include "udp_packet.h"
#include <stdio.h>
#include <string.h>

static sim_board board;
static lm_ble_node node;
static recording played;

static bool print_notification(sim_board *from, lm_port port, const uint8_t *data, size_t size) {
    (void)from, (void)port;
    while (size--) printf("%02x", *data++);
    return putchar('\n') != EOF;
}

static bool print_health(void *from, const uint8_t *data, size_t size) {
    return print_notification(from, LM_DATA, data, size);
}

int run_ble(void) {
    const char *kind = option("kind", "features");
    bool raw = !strcmp(kind, "raw");
    if (!raw && strcmp(kind, "features")) refuse("kind must be features or raw, not '%s'", kind);
    lm_ble_settings settings = {.kind = raw ? LM_BLE_RAW : LM_BLE_FEATURES};
    settings.node = (uint8_t)whole("position", 1, 1, LM_POSITIONS);
    settings.count = (uint8_t)whole("count", 8, 1, raw ? LM_BLE_SAMPLES : LM_FEATURES);
    sim_board_start(&board, SIM_MPU6050);
    board.on_send = print_notification;
    if (whole("health", 0, 0, 1)) board.hal.notify_health = print_health; /* as if it were subscribed to */
    board.mtu = (size_t)whole("mtu", LM_BLE_MAX_MTU, LM_BLE_MIN_MTU, LM_BLE_MAX_MTU);
    recording_load(&played, option("recording", NULL), settings.node);
    double seconds = number("seconds", played.count ? recording_seconds(&played) : 10, 0, 1e9);
    options_done();

    lm_ble_start(&node, &board.hal, &settings);
    while (node.imu.step < node.imu.step_count || node.sample_us < node.imu.resume_us)
        board.now_us = lm_ble_poll(&node);
    for (uint64_t start_us = board.now_us; !interrupted(); board.now_us = lm_ble_poll(&node)) {
        double played_s = (double)(board.now_us - start_us) / 1e6;
        if (played_s > seconds + 1e-6) break;
        recording_play(&played, played_s, board.imu.motion);
    }
    if (!node.sent) refuse("nothing was sent: features need 5 s at rest for the bias, then 1.04 s for a window");
    return 0;
}
