#include "bytes.h"
#include "uwb_roles.h"

enum { SAMPLE, HEALTH_FRAME, FIRST_FRAME, SECOND_FRAME, WAKE_RECEIVER, NEXT_FRAME, GIVE_UP_SYNC };
enum { ON_TIME_US = 100, ANSWER_AFTER_US = 1000, SNIFF_MARGIN_US = 1000 };

void lm_uwb_node_take(lm_uwb_unit *unit, lm_port port, const lm_uwb_frame *frame, uint64_t now) {
    bool mine = frame->destination == unit->config.address;
    bool from_master = port == LM_DATA && frame->source == LM_UWB_MASTER && frame->destination == LM_UWB_EVERYONE;
    if (from_master && frame->kind == LM_UWB_SYNC) {
        unit->state = LM_UWB_RUNNING;
        unit->frame_us = now - lm_earlier(now, LM_UWB_AIR_US);
        unit->counter = frame->counter;
        unit->frames_since_sync = 0;
        unit->stage = SAMPLE;
        unit->heard_us = now;
        lm_uwb_listen(unit, false);
        return;
    }
    if (!from_master && !(mine && frame->source == LM_UWB_HOST)) return;
    if (from_master || unit->state != LM_UWB_RUNNING) {
        unit->state = LM_UWB_IDLE;
        unit->heard_us = now;
    }
    if (!mine) return;
    unit->answer_us = now + ANSWER_AFTER_US;
    lm_uwb_configure(unit, port, frame);
}

static void sample(lm_uwb_unit *unit) {
    lm_reading reading;
    unit->motion = lm_uwb_new(unit, LM_UWB_IMU, LM_UWB_MASTER);
    unit->insole = unit->motion;
    unit->insole.kind = LM_UWB_INSOLE;
    unit->has_motion = unit->configured && lm_sensor_read(&unit->imu, unit->hal, &reading);
    if (unit->has_motion) lm_put_counts(unit->motion.body, reading.counts, 9);
    unit->has_insole =
        unit->config.insole && unit->hal->bus_read(unit->hal->board, LM_INSOLE, 0, unit->insole.body, LM_UWB_BODY);
    unit->counts.insole_faults += unit->config.insole && !unit->has_insole;
}

static uint64_t stage_due(const lm_uwb_unit *unit) {
    const lm_uwb_config *c = &unit->config;
    const int after_us[] = {
        [SAMPLE] = 0,
        [HEALTH_FRAME] = c->slot_us - c->period_us / 2 + c->wake_early_us, /* the slots' order, in the free half */
        [FIRST_FRAME] = c->slot_us,
        [SECOND_FRAME] = c->slot_us + LM_UWB_SPACING_US,
        [WAKE_RECEIVER] = c->period_us - c->wake_early_us,
        [NEXT_FRAME] = c->period_us,
        [GIVE_UP_SYNC] = c->wake_early_us,
    };
    return unit->frame_us + (uint64_t)after_us[unit->stage];
}

static void next_frame(lm_uwb_unit *unit) {
    unit->frame_us += unit->config.period_us;
    unit->counter++;
    unit->stage = ++unit->frames_since_sync % unit->config.sync_every ? SAMPLE : GIVE_UP_SYNC;
}

static void run_stage(lm_uwb_unit *unit, uint64_t now) {
    bool on_time = now - stage_due(unit) <= ON_TIME_US; /* any later, and the air may be the next node's */
    switch (unit->stage++) {
    case SAMPLE:
        sample(unit);
        break;
    case HEALTH_FRAME:
        if (on_time && unit->configured && unit->health_untold) lm_uwb_tell_health(unit, LM_DATA, LM_UWB_MASTER);
        break;
    case FIRST_FRAME:
        unit->counts.late += !on_time;
        if (on_time && unit->has_motion) lm_uwb_transmit(unit, LM_DATA, &unit->motion);
        break;
    case SECOND_FRAME:
        if (on_time && unit->queued) {
            lm_uwb_transmit_queued(unit);
            unit->answer_us = now + LM_UWB_SPACING_US;
        } else if (on_time && unit->has_insole) {
            lm_uwb_transmit(unit, LM_DATA, &unit->insole);
        }
        break;
    case WAKE_RECEIVER:
        lm_uwb_listen(unit, (unit->frames_since_sync + 1) % unit->config.sync_every == 0);
        break;
    case NEXT_FRAME:
        next_frame(unit);
        break;
    default:
        unit->counts.missed_syncs++;
        unit->stage = SAMPLE;
        lm_uwb_listen(unit, false);
        if (unit->frames_since_sync / unit->config.sync_every > LM_UWB_HOLDOVER) unit->state = LM_UWB_SEARCHING;
    }
}

/* The receiver is on for one sync interval in each 3 s: enough to hear a wake, or a master that is running. */
static uint64_t save_power(lm_uwb_unit *unit, uint64_t now, uint64_t since) {
    uint64_t phase = (now - since) % LM_UWB_SNIFF_US;
    uint64_t on_at = LM_UWB_SNIFF_US - lm_uwb_sync_us(unit) - SNIFF_MARGIN_US;
    lm_uwb_listen(unit, phase >= on_at);
    return now - phase + (phase >= on_at ? LM_UWB_SNIFF_US : on_at);
}

uint64_t lm_uwb_node_poll(lm_uwb_unit *unit) {
    uint64_t now; /* read anew, since a stage takes time on the bus */
    while (now = unit->hal->now_us(unit->hal->board), unit->state == LM_UWB_RUNNING && now >= stage_due(unit))
        run_stage(unit, now);
    if (unit->state == LM_UWB_RUNNING) return stage_due(unit);

    if (unit->state != LM_UWB_SAVING) {
        uint16_t patience_s = unit->state == LM_UWB_SEARCHING ? unit->config.unsynced_s : unit->config.idle_s;
        uint64_t save_at = unit->heard_us + patience_s * LM_SECOND;
        if (unit->queued && now >= unit->answer_us) {
            lm_uwb_transmit_queued(unit);
            unit->answer_us = now + LM_UWB_SPACING_US;
        }
        if (now < save_at || unit->queued) {
            lm_uwb_listen(unit, true);
            return unit->queued ? unit->answer_us : save_at;
        }
        unit->state = LM_UWB_SAVING;
        unit->heard_us = now;
    }
    return save_power(unit, now, unit->heard_us);
}
