/* The Wi-Fi node's datagrams and positions: docs/wire-format.md. */
#ifndef LM_UDP_PACKET_H
#define LM_UDP_PACKET_H
#include "health.h"

enum { LM_UDP_BYTES = 1400, LM_HARNODE_SAMPLES = 38, LM_PLACES = 11, LM_POSITIONS = 44, LM_POSITION_BYTES = 16 };

typedef struct {
    uint16_t node;
    uint32_t sequence;
    const char *names; /* joined by commas */
    size_t channels, samples;
} lm_udp_header;

/* The most samples that fit in a datagram, keyed or not. */
size_t lm_udp_capacity(const lm_udp_header *header);

/* A packet is begun, which gives its size, and then each sample is put in. */
size_t lm_udp_begin(uint8_t *packet, const lm_udp_header *header);
void lm_udp_put(uint8_t *packet, const lm_udp_header *header, size_t index, double time_s, const float *values);
size_t lm_udp_seal(uint8_t *packet, size_t size, const char *key, uint64_t sent_us);

size_t lm_harnode_begin(uint8_t *packet, uint8_t node, size_t samples);
void lm_harnode_put(uint8_t *packet, size_t index, const float values[9]);

/* A node tells its health only to a receiver that asks for it. The answer can be sealed like a packet. */
bool lm_udp_asks_health(const uint8_t *datagram, size_t size);
size_t lm_udp_encode_health(uint8_t *packet, uint16_t node, const uint8_t record[LM_HEALTH_BYTES]);

bool lm_trial_decode(const uint8_t *datagram, size_t size, uint32_t *trial);

/* `position` is from 1 to LM_POSITIONS. */
void lm_position_name(uint8_t position, char name[LM_POSITION_BYTES]);
#endif
