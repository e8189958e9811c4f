/* Seeded mutations of valid input. Most get a right checksum again, so that they reach what lies behind it. */
#include "board.h"
#include "bytes.h"
#include "check.h"
#include "uwb_unit.h"
#include "wifi_node.h"

#ifndef FUZZ_ROUNDS
#define FUZZ_ROUNDS (20000 * EFFORT)
#endif

static uint64_t seed = 1;
static sim_board board;

static uint32_t below(size_t limit) { return sim_random(&seed) % (uint32_t)limit; }

static void mutate(uint8_t *bytes, size_t size) {
    static const uint8_t edges[] = {0, 1, 3, 4, 7, 8, 0x7F, 0x80, 0xFF};
    for (uint32_t n = below(4); n; n--)
        bytes[below(size)] = below(2) ? edges[below(sizeof edges)] : (uint8_t)below(256);
}

static void poll_uwb(lm_uwb_unit *unit) {
    uint64_t wake = lm_uwb_poll(unit);
    CHECK(wake > board.now_us && unit->queued <= LM_UWB_QUEUE);
    board.now_us = below(200) ? lm_earlier(wake, board.now_us + below(9000)) : board.now_us + below(20000000);
}

static void feed_uwb(lm_uwb_unit *unit, lm_port port, const lm_uwb_frame *frame, bool damage) {
    uint8_t bytes[2 * LM_UWB_BYTES] = {0};
    lm_uwb_encode(frame, bytes);
    if (damage) mutate(bytes, LM_UWB_BYTES);
    if (below(8)) lm_crc_close(bytes, LM_UWB_BYTES);
    sim_board_deliver(&board, port, bytes, damage && !below(8) ? below(sizeof bytes) : LM_UWB_BYTES);
    poll_uwb(unit);
}

static void uwb_radio_usb_and_configuration(void) {
    static lm_uwb_unit unit;
    unsigned reached = 0;
    sim_board_start(&board, SIM_MPU9250);
    lm_uwb_start(&unit, &board.hal);
    for (long round = 0; round < FUZZ_ROUNDS; round++) {
        lm_port port = below(2) ? LM_USB : LM_DATA;
        const uint16_t addresses[] = {unit.config.address, LM_UWB_MASTER, 2, LM_UWB_HOST, LM_UWB_EVERYONE};
        lm_uwb_frame frame = {0,
                              unit.config.network,
                              addresses[below(5)],
                              addresses[below(5)],
                              (uint8_t)(LM_UWB_SYNC + below(8)),
                              {(uint8_t)below(5)},
                              0,
                              0};
        feed_uwb(&unit, port, &frame, true);
        reached |= 1u << (unit.state + 8 * unit.config.master);
        if (below(300)) continue;
        uint8_t stored[LM_UWB_CONFIG_BYTES];
        lm_uwb_config config = lm_uwb_defaults();
        config.master = (uint8_t)below(2);
        config.address = !config.master;
        lm_uwb_config_encode(&config, stored);
        mutate(stored, 30);
        lm_crc_close(stored, sizeof stored);
        frame = (lm_uwb_frame){.network = unit.config.network,
                               .destination = unit.config.address,
                               .source = LM_UWB_HOST,
                               .kind = LM_UWB_WRITE_CONFIG};
        for (; frame.body[0] < LM_UWB_PARTS; frame.body[0]++) {
            memcpy(frame.body + 1, stored + LM_UWB_PART * frame.body[0], LM_UWB_PART);
            feed_uwb(&unit, port, &frame, false);
        }
    }
    CHECK(reached == 0x071B); /* every state of both roles */
    CHECK(unit.counts.bad_frames && unit.usb.faults && unit.counts.refused && unit.counts.bad_configs == 1);
}

static bool answer_wildly(sim_board *to, lm_port port, const uint8_t *request, size_t size) {
    uint8_t answer[60] = {0x24, 2};
    if (port != LM_TIME) return below(4);
    memcpy(answer + 24, request + 40, 8);
    for (int i = 0; i < 8; i++) answer[32 + i] = answer[40 + i] = (uint8_t)below(256);
    mutate(answer, size);
    sim_board_deliver(to, LM_TIME, answer, below(8) ? size : below(sizeof answer));
    return true;
}

static void wifi_time_and_trial_datagrams(void) {
    static lm_wifi_node node;
    static const lm_network network = {"lab", ""};
    uint32_t rounds = 0, refused = 0, marks = 0;
    for (long life = 0; life < FUZZ_ROUNDS / 500; life++) {
        sim_board_start(&board, SIM_BMX160);
        board.on_send = answer_wildly;
        board.mtu = 1500;
        lm_position_store(&node.position, &board.hal, (uint8_t)(1 + below(LM_POSITIONS)));
        lm_wifi_start(&node, &board.hal,
                      &(lm_wifi_settings){&network, 1, below(2), true, (uint8_t)(1 + below(38)), NULL});
        uint64_t before = 0;
        for (int round = 0; round < 500; round++) {
            uint8_t mark[20] = "LOCT\1";
            mutate(mark, 7);
            sim_board_deliver(&board, LM_TRIAL, mark, below(2) ? 7 : below(sizeof mark));
            memcpy(mark, "LOCH\1", 5);
            mutate(mark, 5);
            sim_board_deliver(&board, LM_DATA, mark, below(2) ? 5 : below(sizeof mark));
            lm_wifi_poll(&node);
            uint64_t time_us = lm_ntp_time(&node.ntp, board.now_us);
            CHECK(time_us >= before);
            before = time_us;
            marks += node.trial != 0;
            board.now_us += below(50) ? below(9000) : below(90000000);
        }
        rounds += node.ntp.rounds;
        refused += node.ntp.refused;
    }
    CHECK(rounds && refused && marks);
}

void test_fuzz(void) {
    RUN(uwb_radio_usb_and_configuration);
    RUN(wifi_time_and_trial_datagrams);
}
