#include "usb_buffers.h"
#include <string.h>

void lm_usb_arrived(lm_usb_buffers *usb, const uint8_t *data, size_t size) {
    for (; size && usb->arrived - usb->read < LM_USB_BYTES; size--, usb->arrived++)
        usb->in[usb->arrived % LM_USB_BYTES] = *data++;
}

size_t lm_usb_read(lm_usb_buffers *usb, uint8_t *data, size_t capacity) {
    size_t size = 0;
    for (; size < capacity && lm_usb_readable(usb); usb->read++) data[size++] = usb->in[usb->read % LM_USB_BYTES];
    return size;
}

bool lm_usb_write(lm_usb_buffers *usb, const uint8_t *data, size_t size) {
    if (usb->waiting + size > LM_USB_BYTES) return false;
    memcpy(usb->out[usb->side] + usb->waiting, data, size);
    usb->waiting += size;
    return true;
}

void lm_usb_flush(lm_usb_buffers *usb, bool (*transmit)(uint8_t *data, size_t size)) {
    if (!usb->waiting || !transmit(usb->out[usb->side], usb->waiting)) return;
    usb->side = !usb->side;
    usb->waiting = 0;
}
