/* The BLE node, after Zhang et al.: it sends each window's features, or raw samples to train on. */
#ifndef LM_BLE_NODE_H
#define LM_BLE_NODE_H
#include "ble_link.h"
#include "sensor.h"
#include "window_features.h"

enum { LM_BLE_PERIOD_US = 10000, LM_BLE_BIAS_SAMPLES = 500, LM_BLE_AVERAGE = 5, LM_BLE_WINDOW = 100, LM_BLE_HOP = 50 };

typedef struct {
    uint8_t kind, node;
    uint8_t count;          /* samples a message (1 to 40), or features a channel (1 to 9; the paper has 8) */
    const float *mean, *sd; /* to standardise: 6 x count values each, from the training set */
    uint8_t most_in_flight; /* notifications that the stack takes without waiting; see lm_ble_link */
} lm_ble_settings;

typedef struct {
    const lm_hal *hal;
    lm_ble_settings settings;
    lm_sensor imu;
    uint64_t sample_us;

    size_t still;
    int32_t still_sums[LM_BLE_AXES];
    double bias[LM_BLE_AXES];

    int16_t rows[(LM_BLE_WINDOW + LM_BLE_AVERAGE - 1) * LM_BLE_AXES];
    size_t filled;

    lm_ble_link link;
    lm_health health;
    uint16_t sequence;
    uint32_t sent, dropped, late, bias_restarts;
} lm_ble_node;

/* False if the settings cannot work. */
bool lm_ble_start(lm_ble_node *node, const lm_hal *hal, const lm_ble_settings *settings);
/* Returns when to call again. */
uint64_t lm_ble_poll(lm_ble_node *node);
#endif
