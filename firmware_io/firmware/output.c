/* The clock and the pulse train. Timer1 runs free and its compare unit makes every edge, so
 * software only has to set up the next match in time. Long waits are crossed in strides. */
#include "board.h"

#define OUTPUT _BV(PB1)
#define STRIDE 0x8000u
/* Leaves a last stride that is neither too short to set up nor near a whole lap. */
#define LONGEST_STRIDE 0xC000u

enum next { RISE, FALL, END };

volatile uint8_t state = IDLE;
uint32_t intervals_accepted;

static volatile uint32_t intervals[INTERVAL_SLOTS];
static volatile uint8_t head, tail;
static volatile uint32_t pulses, width, listen, played;
static volatile uint32_t last_match, origin, duration;
static volatile bool filled;
static uint32_t next_match = STRIDE, remaining;
static uint8_t next;

static uint32_t read_atomically(const volatile uint32_t *shared)
{
    uint32_t value;
    ATOMIC_BLOCK(ATOMIC_FORCEON) value = *shared;
    return value;
}

void output_init(void)
{
    DDRB |= OUTPUT;
    TCCR1A = 0;
    TCCR1B = _BV(ICES1) | _BV(CS10);
    TCNT1 = 0;
    OCR1A = STRIDE;
    TIMSK1 = _BV(OCIE1A);
}

uint32_t clock_now(void)
{
    uint32_t base = read_atomically(&last_match);
    uint16_t count;
    /* All 16-bit timer registers share one latch, which the tap interrupts use too. */
    ATOMIC_BLOCK(ATOMIC_FORCEON) count = TCNT1;
    return base + (uint16_t)(count - (uint16_t)base);
}

uint32_t run_origin(void)
{
    return origin;
}

/* Ticks since the run began. It stands still once the run has ended. */
uint32_t run_clock(void)
{
    return state == PLAYING ? clock_now() - origin : duration;
}

uint32_t pulses_played(void)
{
    return read_atomically(&played);
}

static inline __attribute__((always_inline)) void stop_low(uint8_t reason)
{
    state = reason;
    PORTB &= ~OUTPUT;
    /* The compare unit has a latch of its own, which the next run must find low. */
    ATOMIC_BLOCK(ATOMIC_FORCEON) {
        TCCR1A = _BV(COM1A1);
        TCCR1C = _BV(FOC1A);
        TCCR1A = 0;
    }
}

void run_end(uint8_t reason)
{
    if (state == FILLING || state == PLAYING) {
        filled = false;
        uint32_t elapsed = run_clock();
        stop_low(reason);
        duration = elapsed;
    }
}

void run_begin(uint32_t count, uint32_t high, uint32_t after)
{
    run_end(STOPPED);
    pulses = count, width = high, listen = after;
    played = intervals_accepted = duration = 0;
    head = tail = 0;
    filled = count == 0;
    state = FILLING;
}

/* Queue the interval before pulse `index` if it is the next one and there is room. */
bool run_offer(uint32_t index, uint32_t interval)
{
    if (interval < width + MIN_STEP || index >= pulses)
        return false;
    if (index == intervals_accepted && (uint8_t)(head - tail) < INTERVAL_SLOTS) {
        intervals[head % INTERVAL_SLOTS] = interval;
        head++;
        if (++intervals_accepted == pulses || intervals_accepted == INTERVAL_SLOTS)
            filled = true;
    }
    return true;
}

/* With the output low, `spent` ticks after the last rise: choose what happens next. */
static inline __attribute__((always_inline)) uint8_t plan_after(uint32_t spent)
{
    if (played == pulses) {
        next = END, remaining = listen;
    } else if (head == tail) {
        return UNDERRUN;
    } else {
        next = RISE, remaining = intervals[tail % INTERVAL_SLOTS] - spent;
        tail++;
    }
    return PLAYING;
}

ISR(TIMER1_COMPA_vect, ISR_NOBLOCK)
{
    const uint32_t now = last_match = next_match;
    const uint8_t before = state;
    uint8_t after = before;
    /* The port takes over each level, so that the compare unit can let go between edges. */
    if (before == FILLING && filled) {
        origin = now;
        after = plan_after(0);
    } else if (before == PLAYING && remaining == 0) {
        if (next == RISE) {
            PORTB |= OUTPUT;
            played++;
            next = FALL, remaining = width;
        } else {
            PORTB &= ~OUTPUT;
            after = next == FALL ? plan_after(width) : DONE;
        }
    }
    uint16_t step = STRIDE, count;
    bool edge = false;
    if (after == PLAYING) {
        if (remaining <= LONGEST_STRIDE)
            step = remaining, edge = next != END;
        remaining -= step;
    }
    state = after;
    next_match = now + step;
    TCCR1A = edge ? _BV(COM1A0) : 0;
    const uint16_t match = next_match;
    ATOMIC_BLOCK(ATOMIC_FORCEON) {
        OCR1A = match;
        count = TCNT1;
    }
    if (after == PLAYING && (uint16_t)(count - (uint16_t)now) >= step)
        after = LATE;
    if (after > PLAYING && after != before) {
        duration = now - origin;
        stop_low(after);
    }
    WORK |= _BV(WAKE_BIT);
}
