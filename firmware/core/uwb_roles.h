/* What uwb_unit.c, uwb_master.c and uwb_node.c share. */
#ifndef LM_UWB_ROLES_H
#define LM_UWB_ROLES_H
#include "uwb_unit.h"

enum {
    LM_UWB_HOLDOVER = 3,       /* a node keeps its slot through this many missed syncs in a row */
    LM_UWB_SNIFF_US = 3000000, /* how often a power-saving node listens */
};

static inline uint64_t lm_uwb_sync_us(const lm_uwb_unit *unit) {
    return (uint64_t)unit->config.period_us * unit->config.sync_every;
}

lm_uwb_frame lm_uwb_new(const lm_uwb_unit *unit, uint8_t kind, uint16_t destination);
void lm_uwb_transmit(lm_uwb_unit *unit, lm_port port, const lm_uwb_frame *frame);
void lm_uwb_enqueue(lm_uwb_unit *unit, const lm_uwb_frame *frame);
void lm_uwb_transmit_queued(lm_uwb_unit *unit);
void lm_uwb_tell_health(lm_uwb_unit *unit, lm_port port, uint16_t destination);
void lm_uwb_listen(lm_uwb_unit *unit, bool on);
void lm_uwb_acknowledge(lm_uwb_unit *unit, lm_port port, uint8_t kind, bool done);
void lm_uwb_configure(lm_uwb_unit *unit, lm_port port, const lm_uwb_frame *command);

void lm_uwb_master_start(lm_uwb_unit *unit, uint64_t now);
void lm_uwb_master_take(lm_uwb_unit *unit, lm_port port, const lm_uwb_frame *frame, uint64_t now);
uint64_t lm_uwb_master_poll(lm_uwb_unit *unit, uint64_t now);
void lm_uwb_node_take(lm_uwb_unit *unit, lm_port port, const lm_uwb_frame *frame, uint64_t now);
uint64_t lm_uwb_node_poll(lm_uwb_unit *unit);
#endif
