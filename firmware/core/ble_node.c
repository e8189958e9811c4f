#include "ble_node.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { ROWS = LM_BLE_WINDOW + LM_BLE_AVERAGE - 1, STILL_COUNTS = 164 /* 10 °/s */ };
enum { QUEUED_SAMPLES = 25 }; /* a message that waits longer is too old for the live loop */

bool lm_ble_start(lm_ble_node *node, const lm_hal *hal, const lm_ble_settings *settings) {
    int most = settings->kind == LM_BLE_RAW ? LM_BLE_SAMPLES : LM_FEATURES;
    if (settings->kind < LM_BLE_RAW || settings->kind > LM_BLE_STANDARDISED || !settings->count ||
        settings->count > most)
        return false;
    if (settings->kind == LM_BLE_STANDARDISED && !(settings->mean && settings->sd)) return false;
    *node = (lm_ble_node){.hal = hal, .settings = *settings, .sample_us = hal->now_us(hal->board)};
    node->link.most_in_flight = settings->most_in_flight;
    node->link.longest_queue = 2 + (settings->kind == LM_BLE_RAW ? QUEUED_SAMPLES / (size_t)settings->count : 0);
    lm_mpu6050(&node->imu, 8, 2000);
    return true;
}

/* A bias taken in motion would spoil every later window, so a turn starts it again. */
static void learn_bias(lm_ble_node *node, const int16_t *counts) {
    for (size_t axis = 3; axis < LM_BLE_AXES && node->still; axis++) {
        if (abs(counts[axis] - node->still_sums[axis] / (int32_t)node->still) <= STILL_COUNTS) continue;
        memset(node->still_sums, 0, sizeof node->still_sums);
        node->still = 0;
        node->bias_restarts++;
    }
    for (size_t axis = 0; axis < LM_BLE_AXES; axis++) node->still_sums[axis] += counts[axis];
    if (++node->still < LM_BLE_BIAS_SAMPLES) return;
    double *bias = node->bias;
    for (size_t axis = 0; axis < LM_BLE_AXES; axis++)
        bias[axis] = node->still_sums[axis] * lm_si_per_count(&node->imu, axis) / LM_BLE_BIAS_SAMPLES;
    double size = sqrt(bias[0] * bias[0] + bias[1] * bias[1] + bias[2] * bias[2]);
    for (size_t axis = 0; axis < 3 && size > 0; axis++) bias[axis] *= 1 - LM_GRAVITY / size;
}

static void describe(const lm_ble_node *node, float *described) {
    const lm_ble_settings *settings = &node->settings;
    for (size_t axis = 0, at = 0; axis < LM_BLE_AXES; axis++) {
        int32_t sums[LM_BLE_WINDOW] = {0};
        float features[LM_FEATURES];
        for (size_t row = 0; row < LM_BLE_WINDOW; row++)
            for (size_t point = 0; point < LM_BLE_AVERAGE; point++)
                sums[row] += node->rows[(row + point) * LM_BLE_AXES + axis];
        lm_features(sums, LM_BLE_WINDOW, lm_si_per_count(&node->imu, axis) / LM_BLE_AVERAGE, node->bias[axis],
                    features);
        for (size_t i = 0; i < settings->count; i++, at++) {
            described[at] = features[i];
            if (settings->kind == LM_BLE_STANDARDISED)
                described[at] = (features[i] - settings->mean[at]) / (settings->sd[at] > 0 ? settings->sd[at] : 1);
        }
    }
}

static void compose(lm_ble_node *node, uint64_t time_us) {
    const lm_ble_settings *settings = &node->settings;
    lm_ble_header header = {settings->kind,   settings->node,       node->sequence++, (uint32_t)time_us,
                            LM_BLE_PERIOD_US, node->health.battery, settings->count};
    uint8_t message[LM_BLE_BYTES];
    if (settings->kind == LM_BLE_RAW) {
        header.time_us -= (settings->count - 1u) * LM_BLE_PERIOD_US;
        lm_ble_link_queue(&node->link, message, lm_ble_encode_raw(message, &header, node->rows));
        node->filled = 0;
        return;
    }
    float features[LM_BLE_AXES * LM_FEATURES];
    describe(node, features);
    header.period_us *= LM_BLE_HOP;
    lm_ble_link_queue(&node->link, message, lm_ble_encode_features(message, &header, features));
    node->filled -= LM_BLE_HOP;
    memmove(node->rows, node->rows + LM_BLE_HOP * LM_BLE_AXES, node->filled * LM_BLE_AXES * sizeof *node->rows);
}

static void take_sample(lm_ble_node *node, uint64_t now) {
    uint64_t missed = (now - node->sample_us) / LM_BLE_PERIOD_US, due = node->sample_us + missed * LM_BLE_PERIOD_US;
    bool raw = node->settings.kind == LM_BLE_RAW;
    lm_reading reading;
    bool read = lm_sensor_read(&node->imu, node->hal, &reading);
    node->sample_us = due + LM_BLE_PERIOD_US;
    node->late += (uint32_t)missed;
    if (missed || !read) node->filled = 0; /* no message spans a gap */
    if (!read) return;
    if (!raw && node->still < LM_BLE_BIAS_SAMPLES) {
        learn_bias(node, reading.counts);
        return;
    }
    memcpy(node->rows + node->filled++ * LM_BLE_AXES, reading.counts, LM_BLE_AXES * sizeof *node->rows);
    if (node->filled == (raw ? node->settings.count : ROWS)) compose(node, due);
}

static void check_health(lm_ble_node *node) {
    lm_ble_link *link = &node->link;
    lm_faults faults = {
        .imu = node->imu.faults, .dropped = link->dropped, .late = node->late, .radio = link->links_lost};
    lm_health_renew(&node->health, node->hal, &faults);
    lm_ble_encode_health(link->health, node->settings.node, node->health.record);
    link->health_untold = true;
}

uint64_t lm_ble_poll(lm_ble_node *node) {
    uint64_t now = node->hal->now_us(node->hal->board);
    if (now >= node->sample_us) take_sample(node, now);
    if (lm_health_due(&node->health, now)) check_health(node);
    lm_ble_link_poll(&node->link, node->hal, now);
    node->sent = node->link.sent;
    node->dropped = node->link.dropped;
    return node->sample_us;
}
