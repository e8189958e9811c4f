#include "ble_node.h"
#include "board.h"
#include "check.h"

static sim_board board;
static lm_ble_node node;
static struct {
    uint8_t message[LM_BLE_BYTES];
    size_t size, messages, calls;
    bool congested;
} got;

static bool on_send(sim_board *from, lm_port port, const uint8_t *data, size_t size) {
    if (got.congested && got.calls++ % 3 == 2) return false;
    CHECK(port == LM_DATA && size <= from->mtu - 3);
    if (!(data[1] & 0x7F)) got.size = 0;
    CHECK(got.size == (data[1] & 0x7F) * (from->mtu - 5));
    memcpy(got.message + got.size, data + 2, size - 2);
    got.size += size - 2;
    got.messages += data[1] >> 7;
    return true;
}

static void pass(int samples) {
    while (samples--) board.now_us = lm_ble_poll(&node);
}

static float feature(size_t axis, size_t index) {
    float value;
    memcpy(&value, got.message + 14 + 4 * (8 * axis + index), 4);
    return value;
}

static void start(lm_ble_settings settings) {
    memset(&got, 0, sizeof got);
    sim_board_start(&board, SIM_MPU6050);
    board.on_send = on_send;
    board.mtu = 23;
    board.imu.motion[2] = 10.2, board.imu.motion[3] = 0.05;
    CHECK(lm_ble_start(&node, &board.hal, &settings));
    pass(14); /* the sensor starts */
}

static void features_of_known_values(void) {
    int32_t counts[] = {10, 1, 3, 2};
    float features[LM_FEATURES];
    const double wanted[] = {7, sqrt(50), 1, 19, 18, 6, 348.5 / 156.25 - 3, 45 / pow(12.5, 1.5), 4};
    lm_features(counts, 4, 2, 1, features);
    for (size_t i = 0; i < LM_FEATURES; i++) NEAR(features[i], wanted[i], 1e-6);
}

static void windows_follow_the_bias_twice_a_second(void) {
    start((lm_ble_settings){.kind = LM_BLE_FEATURES, .count = 8});
    pass(603);
    CHECK(!got.messages);
    pass(1);
    CHECK(got.messages == 1 && got.size == 206);
    NEAR(feature(2, LM_MEAN), LM_GRAVITY, 1e-5);
    CHECK(fabsf(feature(3, LM_MEAN)) < 1e-6f && feature(3, LM_KURTOSIS) == 0);
    got.congested = true;
    pass(520);
    CHECK(got.messages == 11 && !node.dropped);
}

static void motion_restarts_the_bias(void) {
    start((lm_ble_settings){.kind = LM_BLE_FEATURES, .count = 8});
    pass(400);
    board.imu.motion[4] = 1;
    pass(20);
    board.imu.motion[4] = 0;
    pass(604);
    CHECK(node.bias_restarts == 2 && got.messages == 1 && feature(4, LM_MEAN) == 0);
}

static void standardisation_uses_the_given_scales(void) {
    static const float mean[48] = {[16] = 9}, sd[48] = {[16] = 0.5f};
    CHECK(!lm_ble_start(&node, &board.hal, &(lm_ble_settings){.kind = LM_BLE_STANDARDISED, .count = 8}));
    start((lm_ble_settings){LM_BLE_STANDARDISED, 1, 8, mean, sd, 0});
    pass(604);
    NEAR(feature(2, LM_MEAN), (LM_GRAVITY - 9) / 0.5, 1e-5);
    CHECK(got.message[0] == LM_BLE_STANDARDISED && feature(0, LM_SD) == 0);
}

static void no_message_spans_a_silent_sensor(void) {
    start((lm_ble_settings){.kind = LM_BLE_RAW, .count = 40});
    pass(79);
    board.imu.fault = SIM_NO_ANSWER;
    pass(1);
    board.imu.fault = SIM_WORKING;
    pass(39);
    CHECK(got.messages == 1 && node.imu.faults == 1);
    pass(1);
    CHECK(got.messages == 2 && got.size == LM_BLE_BYTES);
}

/* A stack with few buffers, which it empties only at each connection event. */
static struct {
    size_t held, most_held, granted_mtu, asked, advertised, healths;
    uint8_t health[LM_BLE_HEALTH_BYTES];
} stack;

static bool hold(sim_board *from, lm_port port, const uint8_t *data, size_t size) {
    if (++stack.held > stack.most_held) stack.most_held = stack.held;
    return on_send(from, port, data, size);
}

static bool hold_health(void *from, const uint8_t *data, size_t size) {
    CHECK(size <= ((sim_board *)from)->mtu - 3);
    memcpy(stack.health, data, size);
    return ++stack.held, ++stack.healths;
}

static void ask_mtu(void *from) { (void)from, stack.asked++; }
static void advertise(void *from) { (void)from, stack.advertised++; }

static void connect(uint8_t count, uint8_t most_in_flight, size_t granted_mtu) {
    memset(&stack, 0, sizeof stack);
    memset(&got, 0, sizeof got);
    sim_board_start(&board, SIM_MPU6050);
    lm_ble_start(&node, &board.hal, &(lm_ble_settings){LM_BLE_RAW, 7, count, NULL, NULL, most_in_flight});
    board.on_send = hold;
    board.hal.ask_mtu = ask_mtu, board.hal.advertise = advertise, board.hal.notify_health = hold_health;
    pass(100);
    CHECK(stack.advertised == 5 && !node.dropped);
    board.mtu = 23;
    stack.granted_mtu = granted_mtu;
}

static void pass_events(int events, int samples_between) {
    while (events--) {
        pass(samples_between);
        for (; stack.held; stack.held--) lm_ble_link_delivered(&node.link);
        if (stack.asked) board.mtu = stack.granted_mtu;
    }
}

static void every_message_arrives_at_the_least_mtu(void) {
    for (uint8_t count = 1; count <= LM_BLE_SAMPLES; count++) {
        connect(count, 8, 23);
        pass_events(100, 3);
        CHECK(!node.dropped && got.messages + 2 >= 300u / count && stack.most_held <= 8);
    }
}

static void a_link_that_is_too_slow_loses_whole_messages_and_counts_them(void) {
    connect(25, 2, 23); /* 18 pieces for each 10 that leave */
    pass_events(200, 5);
    CHECK(got.messages == 21 && node.dropped >= 16 && stack.most_held == 2 && stack.healths == 10);
    CHECK(stack.health[0] == 7 && stack.health[3] == 1 << 2 && stack.health[8] >= 14);
}

static void a_larger_mtu_is_asked_for_once_in_each_link(void) {
    connect(25, 2, 247);
    pass_events(200, 5);
    CHECK(got.messages >= 39 && !node.dropped && stack.asked == 1 && stack.advertised == 5);
    pass(30);
    CHECK(stack.held == 2);
    board.mtu = stack.held = got.messages = 0; /* the link goes, with what the stack held */
    pass(1);
    board.mtu = 23;
    pass_events(40, 5);
    CHECK(got.messages >= 7 && stack.asked == 2 && stack.advertised == 6 && stack.health[14] == 1);
}

void test_ble(void) {
    RUN(features_of_known_values);
    RUN(windows_follow_the_bias_twice_a_second);
    RUN(motion_restarts_the_bias);
    RUN(standardisation_uses_the_given_scales);
    RUN(no_message_spans_a_silent_sensor);
    RUN(every_message_arrives_at_the_least_mtu);
    RUN(a_link_that_is_too_slow_loses_whole_messages_and_counts_them);
    RUN(a_larger_mtu_is_asked_for_once_in_each_link);
}
