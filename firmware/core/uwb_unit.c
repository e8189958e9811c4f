#include "uwb_roles.h"
#include <string.h>

enum { ALL_PARTS = (1 << LM_UWB_PARTS) - 1, INPUTS_A_POLL = 8, PAUSE_US = 400 };
_Static_assert((int)LM_HEALTH_BYTES <= LM_UWB_BODY, "the record fits in a frame");

void lm_uwb_start(lm_uwb_unit *unit, const lm_hal *hal) {
    uint8_t stored[LM_UWB_CONFIG_BYTES];
    uint64_t now = hal->now_us(hal->board);
    *unit = (lm_uwb_unit){.hal = hal, .config = lm_uwb_defaults(), .heard_us = now};
    unit->configured =
        hal->flash_read(hal->board, stored, sizeof stored) && lm_uwb_config_decode(stored, &unit->config);
    unit->counts.bad_configs = !unit->configured;
    unit->health.battery = LM_BATTERY_UNKNOWN;
    lm_mpu9250(&unit->imu, unit->config.acc_g, unit->config.gyro_dps);
    if (unit->config.master) lm_uwb_master_start(unit, now);
}

lm_uwb_frame lm_uwb_new(const lm_uwb_unit *unit, uint8_t kind, uint16_t destination) {
    return (lm_uwb_frame){.network = unit->config.network,
                          .destination = destination,
                          .source = unit->config.address,
                          .kind = kind,
                          .counter = unit->counter,
                          .battery = unit->health.battery};
}

void lm_uwb_transmit(lm_uwb_unit *unit, lm_port port, const lm_uwb_frame *frame) {
    uint8_t bytes[LM_UWB_BYTES];
    lm_uwb_frame numbered = *frame;
    if (frame->source == unit->config.address) numbered.sequence = unit->sequence++;
    lm_uwb_encode(&numbered, bytes);
    bool usable = port == LM_USB || unit->tuned;
    unit->counts.dropped += !(usable && unit->hal->send(unit->hal->board, port, bytes, sizeof bytes));
}

void lm_uwb_enqueue(lm_uwb_unit *unit, const lm_uwb_frame *frame) {
    if (unit->queued == LM_UWB_QUEUE)
        unit->counts.dropped++;
    else
        unit->queue[unit->queued++] = *frame;
}

void lm_uwb_transmit_queued(lm_uwb_unit *unit) {
    lm_uwb_transmit(unit, LM_DATA, unit->queue);
    memmove(unit->queue, unit->queue + 1, --unit->queued * sizeof *unit->queue);
}

void lm_uwb_tell_health(lm_uwb_unit *unit, lm_port port, uint16_t destination) {
    lm_uwb_frame frame = lm_uwb_new(unit, LM_UWB_HEALTH, destination);
    memcpy(frame.body, unit->health.record, LM_HEALTH_BYTES);
    unit->health_untold = false;
    lm_uwb_transmit(unit, port, &frame);
}

void lm_uwb_listen(lm_uwb_unit *unit, bool on) {
    if (on == unit->listening || !unit->tuned) return;
    unit->listening = on;
    unit->hal->listen(unit->hal->board, on);
}

static void answer(lm_uwb_unit *unit, lm_port port, const lm_uwb_frame *frame) {
    if (port == LM_USB)
        lm_uwb_transmit(unit, port, frame);
    else
        lm_uwb_enqueue(unit, frame);
}

void lm_uwb_acknowledge(lm_uwb_unit *unit, lm_port port, uint8_t kind, bool done) {
    lm_uwb_frame frame = lm_uwb_new(unit, LM_UWB_ACK, LM_UWB_HOST);
    frame.body[0] = kind;
    frame.body[1] = !done;
    unit->counts.refused += !done;
    answer(unit, port, &frame);
}

static void read_config(lm_uwb_unit *unit, lm_port port) {
    uint8_t stored[LM_UWB_CONFIG_BYTES];
    lm_uwb_config_encode(&unit->config, stored);
    for (uint8_t part = 0; part < LM_UWB_PARTS; part++) {
        lm_uwb_frame frame = lm_uwb_new(unit, LM_UWB_CONFIG, LM_UWB_HOST);
        frame.body[0] = part;
        memcpy(frame.body + 1, stored + part * LM_UWB_PART, LM_UWB_PART);
        answer(unit, port, &frame);
    }
}

void lm_uwb_configure(lm_uwb_unit *unit, lm_port port, const lm_uwb_frame *command) {
    uint8_t part = command->body[0];
    if (command->kind == LM_UWB_READ_CONFIG) {
        read_config(unit, port);
        return;
    }
    if (command->kind != LM_UWB_WRITE_CONFIG || part >= LM_UWB_PARTS) {
        lm_uwb_acknowledge(unit, port, command->kind, false);
        return;
    }
    memcpy(unit->incoming + part * LM_UWB_PART, command->body + 1, LM_UWB_PART);
    unit->parts |= (uint8_t)(1 << part);
    if (part < LM_UWB_PARTS - 1) return;
    lm_uwb_config checked;
    bool stored = unit->parts == ALL_PARTS && lm_uwb_config_decode(unit->incoming, &checked) &&
                  unit->hal->flash_write(unit->hal->board, unit->incoming, LM_UWB_CONFIG_BYTES);
    unit->parts = 0;
    unit->restart |= stored;
    lm_uwb_acknowledge(unit, port, command->kind, stored);
}

static void take(lm_uwb_unit *unit, lm_port port, const lm_uwb_frame *frame, uint64_t now) {
    (unit->config.master ? lm_uwb_master_take : lm_uwb_node_take)(unit, port, frame, now);
}

static void take_input(lm_uwb_unit *unit) {
    const lm_hal *hal = unit->hal;
    uint8_t bytes[2 * LM_UWB_BYTES];
    lm_uwb_frame frame;
    size_t size;
    uint64_t now;
    for (int i = 0; i < INPUTS_A_POLL; i++) {
        now = hal->now_us(hal->board); /* a sync is timed before the bus has spent any time on it */
        if (!(size = hal->receive(hal->board, LM_DATA, bytes, sizeof bytes))) break;
        if (!lm_uwb_decode(bytes, size, &frame))
            unit->counts.bad_frames++;
        else if (frame.network == unit->config.network)
            take(unit, LM_DATA, &frame, now);
    }
    for (int i = 0; i < INPUTS_A_POLL && (size = hal->receive(hal->board, LM_USB, bytes, sizeof bytes)); i++)
        for (size_t at = 0; at < size; at++)
            if (lm_uwb_stream_push(&unit->usb, bytes[at], &frame)) take(unit, LM_USB, &frame, now);
}

static void check_health(lm_uwb_unit *unit) {
    const lm_hal *hal = unit->hal;
    lm_uwb_counts *counts = &unit->counts;
    if (unit->tuned && hal->still_tuned && !hal->still_tuned(hal->board)) {
        unit->tuned = unit->listening = false;
        counts->radio_faults++;
    }
    lm_faults faults = {.imu = unit->imu.faults,
                        .other_sensor = counts->insole_faults,
                        .dropped = counts->dropped,
                        .late = counts->late,
                        .sync = counts->missed_syncs,
                        .radio = counts->radio_faults,
                        .input = counts->bad_frames + counts->refused + unit->usb.faults,
                        .flash = counts->bad_configs};
    lm_health_renew(&unit->health, hal, &faults);
    unit->health_untold = true;
}

uint64_t lm_uwb_poll(lm_uwb_unit *unit) {
    const lm_hal *hal = unit->hal;
    uint64_t now = hal->now_us(hal->board);
    /* A new configuration takes effect once its acknowledgement has left under the old one. */
    if (unit->restart && !unit->queued && now >= unit->answer_us) {
        lm_uwb_counts counts = unit->counts;
        lm_uwb_stream usb = unit->usb;
        lm_health health = unit->health;
        uint32_t imu_faults = unit->imu.faults;
        lm_uwb_listen(unit, false);
        lm_uwb_start(unit, hal);
        counts.bad_configs += unit->counts.bad_configs;
        unit->counts = counts;
        unit->usb = usb;
        unit->health = health;
        unit->imu.faults = imu_faults;
    }
    if (!unit->tuned && now >= unit->tune_us) {
        unit->tuned =
            hal->tune(hal->board, unit->config.radio_channel, unit->config.preamble_code, unit->config.tx_power);
        unit->counts.radio_faults += !unit->tuned;
        unit->tune_us = now + LM_SECOND;
    }
    take_input(unit);
    now = hal->now_us(hal->board);
    uint64_t wake = unit->config.master ? lm_uwb_master_poll(unit, now) : lm_uwb_node_poll(unit);
    /* The battery and the radio take time to ask, so that waits for a pause. */
    if (lm_health_due(&unit->health, now) && wake > now + PAUSE_US) check_health(unit);
    if (unit->state != LM_UWB_RUNNING) wake = lm_earlier(wake, now + LM_SECOND);
    return unit->restart || !unit->tuned ? lm_earlier(wake, now + LM_UWB_SPACING_US) : wake;
}
