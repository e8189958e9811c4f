/* A serial port's bytes between the UWB unit and a USB stack, which gives them in an interrupt and sends them late. */
#ifndef LM_USB_BUFFERS_H
#define LM_USB_BUFFERS_H
#include "hal.h"

enum { LM_USB_BYTES = 1024 };

/* Starts as zeros. */
typedef struct {
    volatile uint8_t in[LM_USB_BYTES];
    volatile size_t arrived, read;
    uint8_t out[2][LM_USB_BYTES]; /* one fills while the stack sends from the other */
    size_t side, waiting;
} lm_usb_buffers;

/* For the interrupt. Bytes that do not fit are lost, and the unit counts the broken frame. */
void lm_usb_arrived(lm_usb_buffers *usb, const uint8_t *data, size_t size);
static inline bool lm_usb_readable(const lm_usb_buffers *usb) { return usb->read != usb->arrived; }
size_t lm_usb_read(lm_usb_buffers *usb, uint8_t *data, size_t capacity);

/* Takes all of the bytes, or none. */
bool lm_usb_write(lm_usb_buffers *usb, const uint8_t *data, size_t size);
/* `transmit` must refuse until it is done with the bytes that it took before. */
void lm_usb_flush(lm_usb_buffers *usb, bool (*transmit)(uint8_t *data, size_t size));
#endif
