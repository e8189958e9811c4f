/* Gets a BLE node's messages into notifications: the queue, the MTU, advertising, and how many the stack may hold. */
#ifndef LM_BLE_LINK_H
#define LM_BLE_LINK_H
#include "ble_message.h"

enum { LM_BLE_QUEUE_BYTES = 2 * LM_BLE_BYTES };

typedef struct {
    uint8_t most_in_flight; /* 0 if the board's `send` refuses by itself, and never waits for a buffer */
    size_t longest_queue;   /* in messages, at least 2 */

    uint8_t queue[LM_BLE_QUEUE_BYTES], health[LM_BLE_HEALTH_BYTES];
    size_t size, queued, piece, mtu; /* all of a node's messages have one size */
    bool health_untold;
    uint64_t advertise_us;
    uint32_t handed_over;
    volatile uint32_t delivered;
    uint32_t sent, dropped, links_lost;
} lm_ble_link;

/* With no link, a message is for nobody. In a full queue, it ousts the oldest that has not begun. */
void lm_ble_link_queue(lm_ble_link *link, const uint8_t *message, size_t size);
void lm_ble_link_poll(lm_ble_link *link, const lm_hal *hal, uint64_t now);
/* For the stack's thread, whenever it is done with a notification. Needed only with `most_in_flight`. */
static inline void lm_ble_link_delivered(lm_ble_link *link) { link->delivered++; }
#endif
