/* The Wi-Fi node, after Lepold et al.'s HARNode. */
#ifndef LM_WIFI_NODE_H
#define LM_WIFI_NODE_H
#include "ntp.h"
#include "position.h"
#include "sensor.h"
#include "udp_packet.h"

enum { LM_WIFI_PERIOD_US = 6000, LM_WIFI_BUFFER = 512, LM_WIFI_CHANNELS = 12 };

typedef struct {
    const char *name, *password;
} lm_network;

typedef struct {
    const lm_network *networks;
    size_t network_count;
    bool harnode; /* HARNode's packet in place of ours */
    bool ntp;
    uint8_t batch;   /* samples a packet, 1 to 38; fewer are sent if they do not fit */
    const char *key; /* for the keyed form of our packet, or NULL */
} lm_wifi_settings;

typedef struct {
    uint64_t time_us;
    float values[LM_WIFI_CHANNELS];
} lm_wifi_sample;

typedef struct {
    const lm_hal *hal;
    lm_wifi_settings settings;
    lm_sensor imu, barometer;
    lm_ntp ntp;
    lm_position position;
    lm_health health;
    size_t next_network;
    uint64_t join_us, sample_us, send_us, sealed_us;
    bool sampling, joined, failing, redraw;
    const char *shown_link;
    uint32_t trial;

    lm_wifi_sample buffer[LM_WIFI_BUFFER];
    size_t oldest, waiting;
    char names[LM_WIFI_CHANNELS * (LM_POSITION_BYTES + 12)];
    uint8_t packet[LM_UDP_BYTES];
    uint32_t sent, failed_sends, dropped, late, bad_input, links_lost;
} lm_wifi_node;

/* Cuts NAME;PASSWORD;NAME;PASSWORD up in place. Returns how many networks it has, or 0 if they do not fit. */
size_t lm_wifi_networks(char *listed, lm_network *networks, size_t capacity);

/* False if the settings cannot work. */
bool lm_wifi_start(lm_wifi_node *node, const lm_hal *hal, const lm_wifi_settings *settings);
/* Returns when to call again at the latest. */
uint64_t lm_wifi_poll(lm_wifi_node *node);
#endif
