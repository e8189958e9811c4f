/* The BLE node's messages and their notifications: docs/wire-format.md. */
#ifndef LM_BLE_MESSAGE_H
#define LM_BLE_MESSAGE_H
#include "health.h"

enum { LM_BLE_RAW = 1, LM_BLE_FEATURES, LM_BLE_STANDARDISED };
enum {
    LM_BLE_AXES = 6,
    LM_BLE_SAMPLES = 40,
    LM_BLE_BYTES = 14 + 12 * LM_BLE_SAMPLES,
    LM_BLE_HEALTH_BYTES = 2 + LM_HEALTH_BYTES,
    LM_BLE_LAST_PIECE = 0x80,
    LM_BLE_MIN_MTU = 23,
    LM_BLE_MAX_MTU = 247
};

typedef struct {
    uint8_t kind, node;
    uint16_t sequence;
    uint32_t time_us, period_us;
    uint8_t battery, count;
} lm_ble_header;

size_t lm_ble_encode_raw(uint8_t *message, const lm_ble_header *header, const int16_t *counts);
size_t lm_ble_encode_features(uint8_t *message, const lm_ble_header *header, const float *features);
/* Writes notification `index`, of at most mtu - 3 bytes, and returns its size: 0 past the last. */
size_t lm_ble_piece(const uint8_t *message, size_t size, size_t mtu, size_t index, uint8_t *notification);
/* The one notification of the health characteristic. It fits the least MTU. */
void lm_ble_encode_health(uint8_t notification[LM_BLE_HEALTH_BYTES], uint8_t node,
                          const uint8_t record[LM_HEALTH_BYTES]);
#endif
