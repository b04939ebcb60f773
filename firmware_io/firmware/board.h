/* Pulse generator and timestamper for an ATmega328P at 16 MHz.
 * See docs/reference/board-protocol.md.
 *
 * Times are Timer1 ticks (one CPU cycle) and wrap at 32 bits, so only differences are used.
 * D2 and D3 are timed in software: every cycle spent with interrupts off adds to their error.
 */
#pragma once

#include <avr/interrupt.h>
#include <avr/io.h>
#include <stdbool.h>
#include <stdint.h>
#include <util/atomic.h>

#define PROTOCOL_VERSION 1
#define FIRMWARE_VERSION 1
#define BAUD_RATE 500000
#define INPUTS 3
#define INTERVAL_SLOTS 128
#define BATCH 24     /* intervals or edges in one frame */
#define MIN_STEP 512 /* the shortest high or low time of the output */
#define QUIET_TICKS (2 * F_CPU)
#define MAX_MESSAGE (22 + 4 * BATCH)

enum state { IDLE, FILLING, PLAYING, DONE, STOPPED, UNDERRUN, OVERFLOW, HOST_QUIET, LATE };

/* Work for the main loop. Single instructions set and clear the bits of this register. */
#define WORK GPIOR0
#define EDGE_BIT(input) (input)
#define CROWDED_BIT(input) (INPUTS + (input))
#define WAKE_BIT 6
#define TAP_WORK (_BV(2 * INPUTS) - 1)

/* Each input's latest time stays in a register pair that the compiler may not use. */
register uint16_t box0 asm("r2"), box1 asm("r4"), box2 asm("r6");
#define BOX_REGISTER(input) (2 + 2 * (input))

/* output.c: the clock, the state of the run and the pulses on D9 */
extern volatile uint8_t state;
extern uint32_t intervals_accepted;
void output_init(void);
uint32_t clock_now(void);
uint32_t run_origin(void);
uint32_t run_clock(void);
uint32_t pulses_played(void);
void run_begin(uint32_t pulses, uint32_t width, uint32_t tail);
bool run_offer(uint32_t index, uint32_t interval);
void run_end(uint8_t reason);

/* taps.c: rising edges on D8, D2 and D3 */
extern uint8_t taps_crowded;
extern uint32_t edges_forgotten;
void taps_init(void);
void taps_begin(uint8_t mask);
void taps_collect(void);
uint8_t edges_waiting(void);
uint32_t edge_at(uint8_t place);
bool edges_forget(uint32_t total);

/* Each input holds one edge, so every long loop calls this. */
static inline __attribute__((always_inline)) void taps_poll(void)
{
    if (WORK & TAP_WORK)
        taps_collect();
}

/* link.c: frames on the serial port */
#define LINK_NOTHING 0
#define LINK_DAMAGED 0xFF
extern uint8_t *const link_request, *const link_reply;
void link_init(void);
uint8_t link_receive(void);
void link_release(void);
bool link_sending(void);
void link_send(uint8_t length);
