#include "air.h"
#include <string.h>

#define EACH(station)                                                                                                  \
    for (sim_station *station = air->stations; station < air->stations + LM_COUNT(air->stations); station++)

static sim_station *of(void *board) { return board; }
static uint64_t rate(const sim_station *station) { return (uint64_t)(1000000 + station->ppm); }
static uint64_t ends_us(const sim_station *sender) { return sender->sent_us + LM_UWB_AIR_US; }

/* A frame's end reaches a station once: the sender as an event, and the others as a frame. */
static void offer(sim_air *air, sim_station *sender, sim_station *station) {
    unsigned bit = 1u << (station - air->stations);
    if (sender->offered & bit) return;
    sender->offered |= bit;
    sim_radio *radio = &station->radio;
    if (station == sender && radio->sending && radio->sending_since_us == sender->sent_us) sim_radio_sent(radio);
    bool is_master = station == air->stations;
    if (station == sender || !station->powered || !(radio->receiving || is_master)) return;
    if (!sender->channel || sim_radio_channel(radio) != sender->channel) return;
    if (sim_random(&air->random) % 100 < station->loss_percent) return;
    radio->now_us = ends_us(sender);
    bool heard = sim_radio_hear(radio, sender->frame, sender->size, sender->sent_us);
    if (!is_master) return;
    air->unheard += !heard;
    if (heard)
        air->margin_us =
            lm_earlier(air->margin_us, sender->sent_us - radio->receiving_since_us - SIM_RECEIVER_START_US);
}

static void finish_frame(sim_air *air, sim_station *sender) {
    EACH(station) offer(air, sender, station);
    sender->on_air = false;
}

static void collide(sim_station *sender) {
    sender->frame[10] ^= !sender->collided;
    sender->collided = true;
}

static void begin_frame(sim_air *air, sim_station *sender) {
    if (sender->on_air) finish_frame(air, sender);
    sender->size = sim_radio_outgoing(&sender->radio, sender->frame);
    sender->channel = sim_radio_channel(&sender->radio);
    sender->sent_us = sender->radio.sending_since_us;
    sender->collided = false;
    sender->offered = 0;
    EACH(other) {
        bool overlaps = other->on_air && other->sent_us < ends_us(sender) && sender->sent_us < ends_us(other);
        if (overlaps && other->channel == sender->channel) collide(sender), collide(other);
    }
    sender->on_air = true;
    air->frames++;
    air->collisions += sender->collided;
}

/* Moves a station's own time on, past the end of any frame. */
static void spend(sim_station *station, uint64_t ns) {
    sim_air *air = station->board.owner;
    uint64_t now_us = (station->busy_until_ns += ns) / 1000;
    EACH(sender) if (sender->on_air && ends_us(sender) <= now_us) offer(air, sender, station);
    station->radio.now_us = now_us;
    station->board.now_us = (now_us - station->booted_us) * rate(station) / LM_SECOND;
}

static bool transfer(sim_station *station, lm_chip chip, uint32_t address, uint8_t *read, const uint8_t *written,
                     size_t size) {
    sim_air *air = station->board.owner;
    uint8_t header[3];
    bool fast = chip == LM_DW1000 ? station->driver.fast : lm_mpu9250_is_fast(address) || chip == LM_INSOLE;
    size_t bytes = size + (chip == LM_DW1000 ? lm_dw1000_header(address, written, header) : 1);
    spend(station, air->transaction_ns + bytes * (fast ? SIM_FAST_BYTE_NS : SIM_SLOW_BYTE_NS));
    if (chip != LM_DW1000)
        return written ? station->plain.bus_write(station, chip, address, written, size)
                       : station->plain.bus_read(station, chip, address, read, size);
    bool was_sending = station->radio.sending;
    sim_radio_transfer(&station->radio, header, fast, read, written, size);
    if (station->radio.sending && !was_sending) begin_frame(air, station);
    return true;
}

static bool bus_read(void *board, lm_chip chip, uint32_t address, uint8_t *data, size_t size) {
    return transfer(board, chip, address, data, NULL, size);
}

static bool bus_write(void *board, lm_chip chip, uint32_t address, const uint8_t *data, size_t size) {
    return transfer(board, chip, address, NULL, data, size);
}

static bool send(void *board, lm_port port, const uint8_t *data, size_t size) {
    sim_air *air = of(board)->board.owner;
    if (port == LM_USB) return !air->on_usb || air->on_usb(air, data);
    return lm_dw1000_send(&of(board)->driver, data, size);
}

static size_t receive(void *board, lm_port port, uint8_t *data, size_t capacity) {
    if (port == LM_DATA && sim_radio_calls(&of(board)->radio))
        return lm_dw1000_receive(&of(board)->driver, data, capacity);
    return of(board)->plain.receive(board, port, data, capacity);
}

static bool tune(void *board, uint8_t channel, uint8_t preamble_code, uint32_t power) {
    sim_radio_reset(&of(board)->radio);
    return lm_dw1000_tune(&of(board)->driver, channel, preamble_code, power);
}

static void listen(void *board, bool on) { lm_dw1000_listen(&of(board)->driver, on); }
static bool still_tuned(void *board) { return lm_dw1000_still_tuned(&of(board)->driver); }
static void wait(void *board, uint32_t us) { spend(board, us * UINT64_C(1000)); }

static void poll_station(sim_air *air, sim_station *station) {
    if (station->busy_until_ns < air->now_us * 1000) station->busy_until_ns = air->now_us * 1000;
    spend(station, 0);
    station->wake_us =
        station->booted_us + (lm_uwb_poll(&station->unit) * LM_SECOND + rate(station) - 1) / rate(station);
}

void sim_air_boot(sim_air *air, size_t address) {
    sim_station *station = &air->stations[address];
    station->powered = true;
    station->booted_us = air->now_us;
    station->busy_until_ns = air->now_us * 1000;
    station->board.now_us = station->board.imu.busy_until_us = 0;
    station->driver = (lm_dw1000){.hal = &station->board.hal};
    lm_uwb_start(&station->unit, &station->board.hal);
    poll_station(air, station);
}

static void build(sim_air *air, sim_station *station) {
    lm_hal *hal = &station->board.hal;
    sim_board_start(&station->board, SIM_MPU9250);
    station->board.owner = air;
    station->plain = *hal;
    hal->bus_read = bus_read;
    hal->bus_write = bus_write;
    hal->send = send;
    hal->receive = receive;
    hal->tune = tune;
    hal->listen = listen;
    hal->still_tuned = still_tuned;
    hal->wait = wait;
    station->driver.hal = hal;
}

void sim_air_start(sim_air *air, unsigned nodes, unsigned insoles, int32_t ppm, uint32_t loss_percent) {
    memset(air, 0, sizeof *air);
    air->transaction_ns = SIM_TRANSACTION_NS;
    air->margin_us = UINT64_MAX;
    for (uint16_t address = 0; address <= LM_UWB_NODES; address++) {
        sim_station *station = &air->stations[address];
        lm_uwb_config config = lm_uwb_defaults();
        config.master = address == LM_UWB_MASTER;
        config.address = address;
        config.insole = insoles >> address & 1;
        if (address) config.slot_us = (uint16_t)(config.slot_us + LM_UWB_SLOT_US * (address - 1));
        build(air, station);
        lm_uwb_config_encode(&config, station->board.flash);
        station->radio.otp[0x1E] = 0x0100u | address * 3u; /* some chips leave the factory without these two */
        station->radio.otp[0x04] = address & 2 ? 0x88888888 : 0;
        station->ppm = address % 2 ? ppm : -ppm; /* neighbours drift against each other: the worst case */
        station->loss_percent = loss_percent;
        if (config.master || nodes >> address & 1) sim_air_boot(air, address);
    }
}

void sim_air_usb(sim_air *air, size_t address, const uint8_t *bytes, size_t size) {
    sim_board_deliver(&air->stations[address].board, LM_USB, bytes, size);
    poll_station(air, &air->stations[address]);
}

static uint64_t polls_us(const sim_air *air, const sim_station *station) {
    uint64_t free_us = (station->busy_until_ns + 999) / 1000;
    uint64_t due_us = sim_radio_calls(&station->radio) ? air->now_us : station->wake_us;
    return !station->powered ? UINT64_MAX : due_us > free_us ? due_us : free_us;
}

void sim_air_run(sim_air *air, uint64_t duration_us) {
    for (uint64_t end_us = air->now_us + duration_us;;) {
        sim_station *next = NULL;
        uint64_t next_us = end_us;
        EACH(station) {
            uint64_t due = lm_earlier(polls_us(air, station), station->on_air ? ends_us(station) : UINT64_MAX);
            if (due < next_us) next = station, next_us = due;
        }
        if (next_us > air->now_us) air->now_us = next_us;
        if (!next) return;
        if (next->on_air && air->now_us >= ends_us(next))
            finish_frame(air, next);
        else
            poll_station(air, next);
    }
}
