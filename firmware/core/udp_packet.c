#include "udp_packet.h"
#include "bytes.h"
#include "hmac.h"

enum { HEADER = 16, FLAGS_AT = 5, TAG = 16, TRAILER = 8 + TAG };
_Static_assert(sizeof(double) == 8 && sizeof(float) == 4, "the packets carry IEEE 754 numbers");

size_t lm_udp_capacity(const lm_udp_header *header) {
    size_t fixed = HEADER + strlen(header->names) + TRAILER;
    return fixed < LM_UDP_BYTES ? (LM_UDP_BYTES - fixed) / (8 + 4 * header->channels) : 0;
}

size_t lm_udp_begin(uint8_t *packet, const lm_udp_header *header) {
    size_t length = strlen(header->names);
    uint8_t *at = lm_put_bytes(packet, "LOCO\1\0", 6);
    at = lm_put(at, header->node, 2);
    at = lm_put(at, header->sequence, 4);
    at = lm_put(at, header->samples, 2);
    at = lm_put(at, length, 2);
    lm_put_bytes(at, header->names, length);
    return HEADER + length + header->samples * (8 + 4 * header->channels);
}

void lm_udp_put(uint8_t *packet, const lm_udp_header *header, size_t index, double time_s, const float *values) {
    uint8_t *times = packet + HEADER + strlen(header->names);
    uint64_t bits;
    memcpy(&bits, &time_s, sizeof bits);
    lm_put(times + 8 * index, bits, 8);
    lm_put_floats(times + 8 * header->samples + 4 * header->channels * index, values, header->channels);
}

size_t lm_udp_seal(uint8_t *packet, size_t size, const char *key, uint64_t sent_us) {
    uint8_t tag[32];
    packet[FLAGS_AT] = 1;
    uint8_t *at = lm_put(packet + size, sent_us, 8);
    lm_hmac(key, packet, size + 8, tag);
    lm_put_bytes(at, tag, TAG);
    return size + TRAILER;
}

size_t lm_harnode_begin(uint8_t *packet, uint8_t node, size_t samples) {
    packet[0] = node;
    packet[1] = (uint8_t)samples;
    return 2 + 36 * samples;
}

void lm_harnode_put(uint8_t *packet, size_t index, const float values[9]) {
    lm_put_floats(packet + 2 + 36 * index, values, 9);
}

bool lm_udp_asks_health(const uint8_t *datagram, size_t size) { return size == 5 && !memcmp(datagram, "LOCH\1", 5); }

size_t lm_udp_encode_health(uint8_t *packet, uint16_t node, const uint8_t record[LM_HEALTH_BYTES]) {
    size_t size = lm_udp_begin(packet, &(lm_udp_header){.node = node, .names = ""});
    memcpy(packet + size, record, LM_HEALTH_BYTES);
    return size + LM_HEALTH_BYTES;
}

bool lm_trial_decode(const uint8_t *datagram, size_t size, uint32_t *trial) {
    if (size != 7 || memcmp(datagram, "LOCT\1", 5)) return false;
    *trial = lm_get(datagram + 5, 2);
    return true;
}

void lm_position_name(uint8_t position, char name[LM_POSITION_BYTES]) {
    static const char places[LM_PLACES][8] = {"foot_r", "foot_l", "shank_r", "shank_l", "thigh_r", "thigh_l",
                                              "waist",  "head",   "chest",   "wrist_r", "wrist_l"};
    static const char sides[4][7] = {"", "_back", "_left", "_right"};
    strcat(strcpy(name, places[(position - 1) % LM_PLACES]), sides[(position - 1) / LM_PLACES]);
}
