#include "ble_message.h"
#include "bytes.h"

static uint8_t *put_header(uint8_t *at, const lm_ble_header *header) {
    *at++ = header->kind;
    *at++ = header->node;
    at = lm_put(at, header->sequence, 2);
    at = lm_put(at, header->time_us, 4);
    at = lm_put(at, header->period_us, 4);
    *at++ = header->battery;
    *at++ = header->count;
    return at;
}

size_t lm_ble_encode_raw(uint8_t *message, const lm_ble_header *header, const int16_t *counts) {
    return (size_t)(lm_put_counts(put_header(message, header), counts, (size_t)header->count * LM_BLE_AXES) - message);
}

size_t lm_ble_encode_features(uint8_t *message, const lm_ble_header *header, const float *features) {
    return (size_t)(lm_put_floats(put_header(message, header), features, (size_t)header->count * LM_BLE_AXES) -
                    message);
}

void lm_ble_encode_health(uint8_t notification[LM_BLE_HEALTH_BYTES], uint8_t node,
                          const uint8_t record[LM_HEALTH_BYTES]) {
    notification[0] = node;
    notification[1] = 0xFF; /* the index of no piece */
    memcpy(notification + 2, record, LM_HEALTH_BYTES);
}

size_t lm_ble_piece(const uint8_t *message, size_t size, size_t mtu, size_t index, uint8_t *notification) {
    size_t room = mtu - 5, start = index * room;
    if (start >= size) return 0;
    bool last = size - start <= room;
    size_t length = last ? size - start : room;
    notification[0] = message[2];
    notification[1] = (uint8_t)(index | (last ? LM_BLE_LAST_PIECE : 0));
    memcpy(notification + 2, message + start, length);
    return 2 + length;
}
