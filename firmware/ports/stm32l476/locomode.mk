# Not compiled yet: see docs/firmware.md.
# Include this in the Makefile that STM32CubeMX writes, after its C_INCLUDES.
FIRMWARE := $(dir $(lastword $(MAKEFILE_LIST)))../..
C_SOURCES += $(FIRMWARE)/ports/stm32l476/locomode_board.c $(wildcard $(FIRMWARE)/core/uwb_*.c)
C_SOURCES += $(addprefix $(FIRMWARE)/core/,health.c self_test.c usb_buffers.c)
C_SOURCES += $(addprefix $(FIRMWARE)/drivers/,sensor.c bmp388.c bmx160.c mpu.c dw1000.c)
C_INCLUDES += -I$(FIRMWARE)/core -I$(FIRMWARE)/drivers
