#include "ble_message.h"
#include "bytes.h"
#include "check.h"
#include "hmac.h"
#include "udp_packet.h"
#include "uwb_frame.h"
#include "vectors.h"

static uint8_t made[LM_UDP_BYTES];

static void udp_packets(void) {
    lm_udp_header header = {VECTOR_UDP_NODE, VECTOR_UDP_SEQUENCE, VECTOR_UDP_NAMES, 2, 2};
    size_t size = lm_udp_begin(made, &header);
    for (size_t i = 0; i < 2; i++) lm_udp_put(made, &header, i, vector_udp_times[i], vector_udp_values + 2 * i);
    SAME(made, size, vector_udp_bytes);
    size = lm_udp_seal(made, size, VECTOR_UDP_KEYED_KEY, VECTOR_UDP_KEYED_SENT_US);
    SAME(made, size, vector_udp_keyed_bytes);
}

static void key_longer_than_a_block(void) { /* RFC 4231, case 6 */
    char key[132] = {0};
    const char *message = "Test Using Larger Than Block-Size Key - Hash Key First";
    lm_hmac(memset(key, 0xAA, 131), (const uint8_t *)message, strlen(message), made);
    CHECK(!memcmp(made, "\x60\xe4\x31\x59\x1e\xe0\xb6\x7f", 8));
}

static size_t harnode(uint8_t node, size_t count, const float *values) {
    for (size_t i = 0; i < count; i++) lm_harnode_put(made, i, values + 9 * i);
    return lm_harnode_begin(made, node, count);
}

static void harnode_packets(void) {
    SAME(made, harnode(VECTOR_HARNODE_SHORT_NODE, VECTOR_HARNODE_SHORT_COUNT, vector_harnode_short_values),
         vector_harnode_short_bytes);
    SAME(made, harnode(VECTOR_HARNODE_FULL_NODE, VECTOR_HARNODE_FULL_COUNT, vector_harnode_full_values),
         vector_harnode_full_bytes);
}

static void positions(void) {
    char name[LM_POSITION_BYTES];
    for (uint8_t id = 1; id <= LM_POSITIONS; id++) {
        lm_position_name(id, name);
        CHECK(!strcmp(name, vector_positions[id - 1]));
    }
}

static void both_ways(lm_uwb_frame frame, const uint8_t *body, const uint8_t *bytes) {
    memcpy(frame.body, body, LM_UWB_BODY);
    lm_uwb_encode(&frame, made);
    CHECK(!memcmp(made, bytes, LM_UWB_BYTES));
    lm_uwb_frame decoded = {0};
    CHECK(lm_uwb_decode(bytes, LM_UWB_BYTES, &decoded));
    lm_uwb_encode(&decoded, made);
    CHECK(!memcmp(made, bytes, LM_UWB_BYTES));
}

#define FIELD(NAME, FIELD) VECTOR_UWB_##NAME##_##FIELD
#define FRAME(NAME, name, kind)                                                                                        \
    both_ways((lm_uwb_frame){FIELD(NAME, SEQUENCE),                                                                    \
                             FIELD(NAME, NETWORK),                                                                     \
                             FIELD(NAME, DESTINATION),                                                                 \
                             FIELD(NAME, SOURCE),                                                                      \
                             LM_UWB_##kind,                                                                            \
                             {0},                                                                                      \
                             FIELD(NAME, COUNTER),                                                                     \
                             FIELD(NAME, BATTERY)},                                                                    \
              vector_uwb_##name##_body, vector_uwb_##name##_bytes)
#define PART(n) FRAME(WRITE_CONFIG_##n, write_config_##n, WRITE_CONFIG), FRAME(CONFIG_##n, config_##n, CONFIG)

static void uwb_frames(void) {
    CHECK(lm_crc((const uint8_t *)"123456789", 9) == 0x2189);
    FRAME(IMU, imu, IMU);
    FRAME(INSOLE, insole, INSOLE);
    FRAME(SYNC, sync, SYNC);
    FRAME(WAKE, wake, WAKE);
    FRAME(START, start, START);
    FRAME(STOP, stop, STOP);
    FRAME(READ_CONFIG, read_config, READ_CONFIG);
    FRAME(ACK, ack, ACK);
    PART(0), PART(1), PART(2), PART(3);
    SAME(made, (size_t)(lm_put_counts(made, vector_uwb_imu_counts, 9) - made), vector_uwb_imu_body);
}

static void uwb_configurations(void) {
    lm_uwb_config config = lm_uwb_defaults();
    lm_uwb_config_encode(&config, made);
    SAME(made, LM_UWB_CONFIG_BYTES, vector_uwb_config_default_bytes);
    CHECK(lm_uwb_config_decode(vector_uwb_config_bytes, &config));
    CHECK(config.address == VECTOR_UWB_CONFIG_ADDRESS && config.insole && config.slot_us == VECTOR_UWB_CONFIG_SLOT_US);
    lm_uwb_config_encode(&config, made);
    SAME(made, LM_UWB_CONFIG_BYTES, vector_uwb_config_bytes);
}

static size_t split(const uint8_t *message, size_t size, size_t mtu) {
    size_t total = 0;
    for (size_t index = 0, piece; (piece = lm_ble_piece(message, size, mtu, index, made + total)); index++)
        total += piece;
    return total;
}

#define BLE_HEADER(NAME, count)                                                                                        \
    &(lm_ble_header){NAME##_KIND, NAME##_NODE, NAME##_SEQUENCE, NAME##_TIME_US, NAME##_PERIOD_US, NAME##_BATTERY, count}

static void ble_messages(void) {
    uint8_t message[LM_BLE_BYTES];
    size_t size = lm_ble_encode_raw(message, BLE_HEADER(VECTOR_BLE_RAW, 2), vector_ble_raw_counts);
    SAME(message, size, vector_ble_raw_bytes);
    SAME(made, split(message, size, 23), vector_ble_raw_mtu23);
    SAME(made, split(message, size, 247), vector_ble_raw_mtu247);
    size = lm_ble_encode_features(message, BLE_HEADER(VECTOR_BLE_FEATURES, 8), vector_ble_features_values);
    SAME(message, size, vector_ble_features_bytes);
    SAME(made, split(message, size, 23), vector_ble_features_mtu23);
    SAME(made, split(message, size, 247), vector_ble_features_mtu247);
}

static void health_on_each_link(void) {
    const lm_faults faults = {.imu = VECTOR_HEALTH_IMU,
                              .other_sensor = VECTOR_HEALTH_OTHER_SENSOR,
                              .dropped = VECTOR_HEALTH_DROPPED,
                              .late = VECTOR_HEALTH_LATE,
                              .sync = VECTOR_HEALTH_SYNC,
                              .radio = VECTOR_HEALTH_RADIO,
                              .input = VECTOR_HEALTH_INPUT,
                              .flash = VECTOR_HEALTH_FLASH};
    lm_faults before = faults;
    uint8_t record[LM_HEALTH_BYTES];
    before.imu--, before.sync--;
    lm_health_encode(&faults, &before, VECTOR_HEALTH_BATTERY, record);
    SAME(record, sizeof record, vector_health_bytes);
    CHECK(lm_udp_asks_health(vector_health_udp_request, sizeof vector_health_udp_request));
    size_t size = lm_udp_encode_health(made, VECTOR_HEALTH_NODE, record);
    SAME(made, size, vector_health_udp);
    size = lm_udp_seal(made, size, VECTOR_UDP_KEYED_KEY, VECTOR_UDP_KEYED_SENT_US);
    SAME(made, size, vector_health_udp_keyed);
    both_ways(
        (lm_uwb_frame){
            9, VECTOR_UWB_IMU_NETWORK, LM_UWB_MASTER, VECTOR_HEALTH_NODE, LM_UWB_HEALTH, {0}, 7, VECTOR_HEALTH_BATTERY},
        record, vector_health_uwb);
    lm_ble_encode_health(made, VECTOR_HEALTH_NODE, record);
    SAME(made, LM_BLE_HEALTH_BYTES, vector_health_ble);
}

void test_vectors(void) {
    RUN(udp_packets);
    RUN(key_longer_than_a_block);
    RUN(harnode_packets);
    RUN(positions);
    RUN(uwb_frames);
    RUN(uwb_configurations);
    RUN(ble_messages);
    RUN(health_on_each_link);
}
