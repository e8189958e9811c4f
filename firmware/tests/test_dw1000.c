#include "bytes.h"
#include "check.h"
#include "dw1000.h"
#include "radio.h"
#include "vectors.h"

static sim_radio chip;
static lm_dw1000 driver;
static uint8_t frame[40];
static const uint8_t *during_the_read; /* a frame that arrives while the driver reads another */

static bool hear(const uint8_t *bytes, size_t size) {
    chip.now_us += 200;
    return sim_radio_hear(&chip, bytes, size, chip.now_us - 134);
}

static bool transfer(uint32_t address, uint8_t *read, const uint8_t *written, size_t size) {
    uint8_t header[3];
    lm_dw1000_header(address, written, header);
    if (address == 0x11 && during_the_read) CHECK(hear(during_the_read, 33));
    if (address == 0x11) during_the_read = NULL;
    sim_radio_transfer(&chip, header, driver.fast, read, written, size);
    return true;
}

static bool bus_read(void *board, lm_chip which, uint32_t address, uint8_t *data, size_t size) {
    (void)board;
    return which == LM_DW1000 && transfer(address, data, NULL, size);
}

static bool bus_write(void *board, lm_chip which, uint32_t address, const uint8_t *data, size_t size) {
    (void)board;
    return which == LM_DW1000 && transfer(address, NULL, data, size);
}

static bool tune(uint32_t trim_word, uint32_t regulator_word) {
    static const lm_hal hal = {.bus_read = bus_read, .bus_write = bus_write};
    driver.hal = &hal;
    chip.otp[0x1E] = trim_word, chip.otp[0x04] = regulator_word;
    sim_radio_reset(&chip);
    return lm_dw1000_tune(&driver, 3, 5, 0);
}

static size_t receive(void) { return sim_radio_calls(&chip) ? lm_dw1000_receive(&driver, frame, sizeof frame) : 0; }

static void it_takes_the_factorys_calibration(void) {
    CHECK(tune(0x01ED, 0x88888888) && chip.files[0x2B][0x0E] == 0x6D && chip.regulator_tuned);
    CHECK(sim_radio_channel(&chip) == 0x29440033 && chip.files[0x2B][0x0B] == 0x56 && driver.fast);
    CHECK(tune(0x01E0, 0x88888800) && chip.files[0x2B][0x0E] == 0x70 && !chip.regulator_tuned);
    CHECK(sim_radio_channel(&chip) == 0x29440033);
}

static void an_absent_chip_a_reset_and_a_wrong_channel_are_noticed(void) {
    CHECK(lm_dw1000_header(0x2E | 0x1806 << 8, true, frame) == 3 && !memcmp(frame, "\xEE\x86\x30", 3));
    chip.absent = true;
    CHECK(!tune(0, 0) && !lm_dw1000_receive(&driver, frame, sizeof frame));
    chip.absent = false;
    CHECK(!lm_dw1000_tune(&driver, 6, 5, 0) && tune(0, 0) && lm_dw1000_still_tuned(&driver));
    sim_radio_reset(&chip);
    CHECK(!lm_dw1000_still_tuned(&driver));
}

static void the_receiver_waits_until_a_frame_has_left(void) {
    uint8_t sent[127];
    CHECK(tune(0, 0) && lm_dw1000_send(&driver, vector_uwb_sync_bytes, 33));
    lm_dw1000_listen(&driver, true);
    SAME(sent, sim_radio_outgoing(&chip, sent), vector_uwb_sync_bytes);
    CHECK(chip.sending && lm_get(chip.files[0x08], 4) == 0x54021);
    sim_radio_sent(&chip);
    CHECK(!receive() && chip.receiving && !sim_radio_calls(&chip));
    CHECK(lm_dw1000_send(&driver, vector_uwb_sync_bytes, 33) && chip.sending);
}

static void a_frame_arrives_while_the_one_before_is_read(void) {
    uint8_t longest[127] = {0};
    tune(0, 0);
    lm_dw1000_listen(&driver, true);
    for (int i = 0; i < 3; i++) {
        CHECK(hear(vector_uwb_imu_bytes, 33));
        during_the_read = vector_uwb_insole_bytes;
        SAME(frame, receive(), vector_uwb_imu_bytes);
        SAME(frame, receive(), vector_uwb_insole_bytes);
        CHECK(hear(longest, sizeof longest) && receive() == sizeof frame && !receive());
    }
}

static void it_hears_again_after_a_damaged_frame_and_after_an_unread_one(void) {
    tune(0, 0);
    lm_dw1000_listen(&driver, true);
    for (int i = 0; i < 3; i++) {
        CHECK(hear(vector_uwb_imu_bytes, 32) && receive() == 1 && !receive());
        CHECK(hear(vector_uwb_imu_bytes, 33));
        lm_dw1000_listen(&driver, false);
        lm_dw1000_listen(&driver, true);
        CHECK(!receive() && hear(vector_uwb_insole_bytes, 33));
        SAME(frame, receive(), vector_uwb_insole_bytes);
    }
}

void test_dw1000(void) {
    RUN(it_takes_the_factorys_calibration);
    RUN(an_absent_chip_a_reset_and_a_wrong_channel_are_noticed);
    RUN(the_receiver_waits_until_a_frame_has_left);
    RUN(a_frame_arrives_while_the_one_before_is_read);
    RUN(it_hears_again_after_a_damaged_frame_and_after_an_unread_one);
}
