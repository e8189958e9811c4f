#include "ble_link.h"
#include <string.h>

enum { ADVERTISE_EVERY_US = 200000 };

static void remove_message(lm_ble_link *link, size_t index) {
    uint8_t *at = link->queue + index * link->size;
    memmove(at, at + link->size, (--link->queued - index) * link->size);
}

void lm_ble_link_queue(lm_ble_link *link, const uint8_t *message, size_t size) {
    if (!link->mtu) return;
    link->size = size;
    if (link->queued == lm_earlier(link->longest_queue, LM_BLE_QUEUE_BYTES / size)) {
        remove_message(link, link->piece ? 1 : 0); /* half a message is worth nothing */
        link->dropped++;
    }
    memcpy(link->queue + link->queued++ * size, message, size);
}

static void follow_connection(lm_ble_link *link, const lm_hal *hal, uint64_t now) {
    size_t mtu = (size_t)lm_earlier(hal->link_mtu(hal->board), LM_BLE_MAX_MTU);
    if (mtu < LM_BLE_MIN_MTU) mtu = 0;
    if (mtu != link->mtu) link->piece = 0; /* the pieces are cut anew */
    if (mtu && !link->mtu && mtu < LM_BLE_MAX_MTU && hal->ask_mtu) hal->ask_mtu(hal->board);
    link->links_lost += link->mtu && !mtu;
    link->mtu = mtu;
    if (mtu) return;
    link->dropped += (uint32_t)link->queued;
    link->queued = 0;
    link->handed_over = link->delivered; /* the stack says nothing of those that it held */
    if (now < link->advertise_us || !hal->advertise) return;
    hal->advertise(hal->board);
    link->advertise_us = now + ADVERTISE_EVERY_US;
}

static bool has_room(lm_ble_link *link) {
    uint32_t delivered = link->delivered;
    if ((int32_t)(link->handed_over - delivered) < 0) link->handed_over = delivered; /* some of an earlier link */
    return !link->most_in_flight || link->handed_over - delivered < link->most_in_flight;
}

void lm_ble_link_poll(lm_ble_link *link, const lm_hal *hal, uint64_t now) {
    follow_connection(link, hal, now);
    if (link->mtu && link->health_untold && hal->notify_health && has_room(link)) {
        link->handed_over += hal->notify_health(hal->board, link->health, sizeof link->health);
        link->health_untold = false;
    }
    while (link->queued && has_room(link)) {
        uint8_t notification[LM_BLE_MAX_MTU];
        size_t size = lm_ble_piece(link->queue, link->size, link->mtu, link->piece, notification);
        if (!hal->send(hal->board, LM_DATA, notification, size)) return;
        link->handed_over++;
        link->piece++;
        if (!(notification[1] & LM_BLE_LAST_PIECE)) continue;
        remove_message(link, 0);
        link->piece = 0;
        link->sent++;
    }
}
