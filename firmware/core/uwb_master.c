#include "uwb_roles.h"

enum { COMMAND_MARGIN_US = 100, ON_TIME_US = 50 };

/* Nodes may still hold slots from earlier syncs, so nothing is sent until they have all given up. */
static void fall_quiet(lm_uwb_unit *unit, uint64_t now) {
    unit->state = LM_UWB_IDLE;
    unit->quiet_until_us = now + (LM_UWB_HOLDOVER + 1) * lm_uwb_sync_us(unit);
}

void lm_uwb_master_start(lm_uwb_unit *unit, uint64_t now) {
    fall_quiet(unit, now);
    unit->frame_us = now;
}

static void command(lm_uwb_unit *unit, const lm_uwb_frame *frame, uint64_t now) {
    switch (frame->kind) {
    case LM_UWB_WAKE:
        unit->wake_until_us = now + LM_UWB_SNIFF_US + 2 * (LM_UWB_HOLDOVER + 1) * lm_uwb_sync_us(unit);
        break;
    case LM_UWB_START:
        unit->state = LM_UWB_RUNNING;
        break;
    case LM_UWB_STOP:
        if (unit->state == LM_UWB_RUNNING) unit->state = LM_UWB_STOPPING;
        unit->wake_until_us = 0;
        break;
    default:
        /* One configuration for everyone would give them all one address and one slot. */
        if (frame->destination == LM_UWB_MASTER)
            lm_uwb_configure(unit, LM_USB, frame);
        else
            lm_uwb_acknowledge(unit, LM_USB, frame->kind, false);
        return;
    }
    lm_uwb_acknowledge(unit, LM_USB, frame->kind, true);
}

void lm_uwb_master_take(lm_uwb_unit *unit, lm_port port, const lm_uwb_frame *frame, uint64_t now) {
    if (port == LM_DATA) {
        int last = frame->destination == LM_UWB_MASTER ? unit->config.nodes
                   : frame->destination == LM_UWB_HOST ? LM_UWB_NODES
                                                       : 0;
        if (frame->source >= 1 && frame->source <= last) lm_uwb_transmit(unit, LM_USB, frame);
    } else if (frame->source != LM_UWB_HOST) {
        unit->counts.refused++; /* such as its own frames, echoed by a terminal */
    } else if (frame->destination >= 1 && frame->destination <= LM_UWB_NODES) {
        lm_uwb_frame passed = *frame;
        passed.network = unit->config.network;
        lm_uwb_enqueue(unit, &passed);
    } else {
        command(unit, frame, now);
    }
}

static void broadcast(lm_uwb_unit *unit, uint8_t kind) {
    lm_uwb_frame frame = lm_uwb_new(unit, kind, LM_UWB_EVERYONE);
    lm_uwb_transmit(unit, LM_DATA, &frame);
}

static void begin_frame(lm_uwb_unit *unit, uint64_t now) {
    if (unit->state == LM_UWB_IDLE) {
        if (unit->queued)
            lm_uwb_transmit_queued(unit);
        else if (now < unit->wake_until_us)
            broadcast(unit, LM_UWB_WAKE);
    } else if (unit->frames_since_sync == 0 && unit->state == LM_UWB_STOPPING) {
        broadcast(unit, LM_UWB_STOP);
        fall_quiet(unit, now);
    } else if (unit->frames_since_sync == 0) {
        /* Nodes set their clocks by a sync, so none is better than a late one. */
        if (now - unit->frame_us <= ON_TIME_US)
            broadcast(unit, LM_UWB_SYNC);
        else
            unit->counts.late++;
    }
}

uint64_t lm_uwb_master_poll(lm_uwb_unit *unit, uint64_t now) {
    const lm_uwb_config *config = &unit->config;
    lm_uwb_listen(unit, true);
    if (now >= unit->frame_us) {
        uint64_t frames = (now - unit->frame_us) / config->period_us + 1;
        if (now >= unit->quiet_until_us) begin_frame(unit, now);
        unit->frame_us += frames * config->period_us;
        unit->counter = (uint16_t)(unit->counter + frames);
        unit->frames_since_sync = (uint16_t)((unit->frames_since_sync + frames) % config->sync_every);
        unit->stage = 0;
        /* Only while running, since the computer takes silence as the sign to send start again. */
        if (unit->state == LM_UWB_RUNNING && unit->health_untold) lm_uwb_tell_health(unit, LM_USB, LM_UWB_HOST);
    }
    /* Running nodes listen only just before a sync, so one command goes out then. */
    uint64_t command_us = unit->frame_us - config->wake_early_us + COMMAND_MARGIN_US;
    if (unit->state == LM_UWB_IDLE || !unit->queued || unit->frames_since_sync || unit->stage) return unit->frame_us;
    if (now < command_us) return command_us;
    if (now - command_us <= ON_TIME_US && now >= unit->quiet_until_us) lm_uwb_transmit_queued(unit);
    unit->stage = 1;
    return unit->frame_us;
}
