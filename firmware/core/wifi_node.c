#include "wifi_node.h"
#include <math.h>
#include <string.h>

enum { JOIN_US = 8000000, RETRY_US = 20000, PACKETS_A_POLL = 4, PRESSURE = 9, TRIAL = 11 };

static void name_channels(lm_wifi_node *node) {
    static const char kinds[LM_WIFI_CHANNELS][13] = {"_acc_x",  "_acc_y",    "_acc_z",       "_gyro_x",
                                                     "_gyro_y", "_gyro_z",   "_mag_x",       "_mag_y",
                                                     "_mag_z",  "_pressure", "_temperature", "_trial"};
    char *at = node->names;
    for (size_t i = 0; i < LM_WIFI_CHANNELS && node->position.id; i++) {
        if (i) *at++ = ',';
        lm_position_name(node->position.id, at);
        at += strlen(strcat(at, kinds[i]));
    }
    node->redraw = true;
}

static const char *next_field(char **rest) {
    char *field = *rest;
    *rest += strcspn(field, ";");
    if (**rest) *(*rest)++ = 0;
    return field;
}

size_t lm_wifi_networks(char *listed, lm_network *networks, size_t capacity) {
    size_t count = 0;
    for (; *listed; count++) {
        const char *name = next_field(&listed), *password = next_field(&listed);
        if (count == capacity || !*name || strlen(name) > 32 || strlen(password) > 64) return 0;
        networks[count] = (lm_network){name, password};
    }
    return count;
}

bool lm_wifi_start(lm_wifi_node *node, const lm_hal *hal, const lm_wifi_settings *settings) {
    if (!settings->network_count || settings->batch < 1 || settings->batch > LM_HARNODE_SAMPLES) return false;
    if (settings->key && (settings->harnode || !settings->ntp || strlen(settings->key) < 16)) return false;
    memset(node, 0, sizeof *node);
    node->hal = hal;
    node->settings = *settings;
    lm_bmx160(&node->imu);
    lm_bmp388(&node->barometer);
    lm_position_load(&node->position, hal);
    name_channels(node);
    return true;
}

static void release(lm_wifi_node *node, size_t samples) {
    node->oldest = (node->oldest + samples) % LM_WIFI_BUFFER;
    node->waiting -= samples;
}

static float *append(lm_wifi_node *node, uint64_t local_us) {
    if (node->waiting == LM_WIFI_BUFFER) {
        release(node, 1);
        node->dropped++;
    }
    lm_wifi_sample *sample = &node->buffer[(node->oldest + node->waiting++) % LM_WIFI_BUFFER];
    sample->time_us = lm_ntp_time(&node->ntp, local_us);
    for (size_t i = 0; i < TRIAL; i++) sample->values[i] = NAN;
    sample->values[TRIAL] = (float)node->trial;
    return sample->values;
}

/* What was missed goes out as NaN, since HARNode's packet tells time only by counting samples. */
static void take_sample(lm_wifi_node *node, uint64_t now) {
    lm_reading motion, air;
    bool has_motion = lm_sensor_read(&node->imu, node->hal, &motion);
    bool has_air = lm_sensor_read(&node->barometer, node->hal, &air);
    uint64_t missed = node->sampling ? (now - node->sample_us) / LM_WIFI_PERIOD_US : 0;
    uint64_t due = node->sampling ? node->sample_us + missed * LM_WIFI_PERIOD_US : now;
    node->sample_us = due + LM_WIFI_PERIOD_US;
    node->sampling |= node->position.id && (node->ntp.tried || !node->settings.ntp) && (has_motion || node->imu.faults);
    if (!node->sampling) return;
    node->late += (uint32_t)missed;
    for (uint64_t ago = lm_earlier(missed, LM_WIFI_BUFFER); ago; ago--) append(node, due - ago * LM_WIFI_PERIOD_US);
    float *values = append(node, now);
    if (has_motion) memcpy(values, motion.si, sizeof motion.si);
    if (has_air) memcpy(values + PRESSURE, air.si, 2 * sizeof *values);
}

static size_t seal(lm_wifi_node *node, size_t size, uint64_t now) {
    if (!node->settings.key) return size;
    uint64_t time_us = lm_ntp_time(&node->ntp, now);
    node->sealed_us = time_us > node->sealed_us ? time_us : node->sealed_us + 1;
    return lm_udp_seal(node->packet, size, node->settings.key, node->sealed_us);
}

static size_t encode(lm_wifi_node *node, const lm_udp_header *header, uint64_t now) {
    bool harnode = node->settings.harnode;
    size_t size = harnode ? lm_harnode_begin(node->packet, node->position.id, header->samples)
                          : lm_udp_begin(node->packet, header);
    for (size_t i = 0; i < header->samples; i++) {
        const lm_wifi_sample *sample = &node->buffer[(node->oldest + i) % LM_WIFI_BUFFER];
        if (harnode)
            lm_harnode_put(node->packet, i, sample->values);
        else
            lm_udp_put(node->packet, header, i, (double)sample->time_us / 1e6, sample->values);
    }
    return seal(node, size, now);
}

static void flush(lm_wifi_node *node, uint64_t now) {
    lm_udp_header header = {node->position.id, 0, node->names, LM_WIFI_CHANNELS, node->settings.batch};
    if (!node->settings.harnode) header.samples = (size_t)lm_earlier(header.samples, lm_udp_capacity(&header));
    for (int i = 0; i < PACKETS_A_POLL && node->waiting >= header.samples && now >= node->send_us; i++) {
        header.sequence = node->sent;
        node->failing = !node->hal->send(node->hal->board, LM_DATA, node->packet, encode(node, &header, now));
        if (node->failing) {
            node->failed_sends++;
            node->send_us = now + RETRY_US;
        } else {
            node->sent++;
            release(node, header.samples);
        }
    }
}

static bool stay_joined(lm_wifi_node *node, uint64_t now) {
    if (node->hal->link_mtu(node->hal->board)) {
        node->join_us = 0;
        return true;
    }
    if (now >= node->join_us) {
        if (node->join_us) node->next_network++; /* a network that has just worked gets the first try */
        const lm_network *network = &node->settings.networks[node->next_network % node->settings.network_count];
        node->hal->join(node->hal->board, network->name, network->password);
        node->join_us = now + JOIN_US;
    }
    return false;
}

static void take_trial_mark(lm_wifi_node *node) {
    uint8_t datagram[16];
    size_t size = node->hal->receive(node->hal->board, LM_TRIAL, datagram, sizeof datagram);
    uint32_t before = node->trial;
    if (size && !lm_trial_decode(datagram, size, &node->trial)) node->bad_input++;
    node->redraw |= node->trial != before;
}

static void check_health(lm_wifi_node *node) {
    lm_faults faults = {.imu = node->imu.faults,
                        .other_sensor = node->barometer.faults,
                        .dropped = node->dropped,
                        .late = node->late,
                        .sync = node->ntp.timeouts,
                        .radio = node->failed_sends + node->links_lost,
                        .input = node->bad_input + node->ntp.refused,
                        .flash = node->position.flash_faults};
    lm_health_renew(&node->health, node->hal, &faults);
}

static void answer_health(lm_wifi_node *node, uint64_t now) {
    const lm_hal *hal = node->hal;
    uint8_t datagram[8];
    size_t size = hal->receive(hal->board, LM_DATA, datagram, sizeof datagram);
    if (!lm_udp_asks_health(datagram, size)) {
        node->bad_input += size != 0;
        return;
    }
    size = seal(node, lm_udp_encode_health(node->packet, node->position.id, node->health.record), now);
    node->failed_sends += !hal->send(hal->board, LM_DATA, node->packet, size);
}

static void show(lm_wifi_node *node) {
    const char *link = !node->joined                                   ? "no network"
                       : node->failing                                 ? "cannot send"
                       : node->imu.failing                             ? "no sensor"
                       : node->settings.ntp && !node->ntp.synchronised ? "no time"
                                                                       : "connected";
    if (!node->redraw && link == node->shown_link) return;
    char name[LM_POSITION_BYTES] = "press to place";
    if (node->position.id) lm_position_name(node->position.id, name);
    node->hal->display(node->hal->board, name, link, node->trial);
    node->shown_link = link;
    node->redraw = false;
}

uint64_t lm_wifi_poll(lm_wifi_node *node) {
    const lm_hal *hal = node->hal;
    uint64_t now = hal->now_us(hal->board), wake = UINT64_MAX;
    if (lm_position_poll(&node->position, hal, now)) {
        node->dropped += (uint32_t)node->waiting; /* they were taken under the old name */
        release(node, node->waiting);
        name_channels(node);
    }
    if (now >= node->sample_us) take_sample(node, now);
    bool joined = stay_joined(node, now);
    node->links_lost += node->joined && !joined;
    node->joined = joined;
    if (lm_health_due(&node->health, now)) check_health(node);
    if (joined) {
        take_trial_mark(node);
        flush(node, now);
        answer_health(node, now);
        if (node->settings.ntp) wake = lm_ntp_poll(&node->ntp, hal);
    }
    show(node);
    return lm_earlier(wake, node->sample_us);
}
