/* Rising edges on D8 (the timer's capture pin), D2 and D3.
 *
 * An interrupt only leaves 16 bits of time in its input's box, so that edges which coincide
 * hardly delay one another. The main loop widens the time and queues it. */
#include "board.h"

/* Cycles from an edge on D2 or D3 to the reading of the timer, when the CPU was asleep. */
#define INTERRUPT_DELAY 15
#define TIME_MASK 0x3FFFFFFFul

uint8_t taps_crowded;
uint32_t edges_forgotten;

static uint32_t edges[256];
static uint8_t head, tail, watched;

/* An edge that finds the box full masks its input until the main loop has been there, so an
 * oscillating comparator cannot starve the rest. Nothing here changes the status register. */
#define TAP_INTERRUPT(vector, input, source, mask_input)                                  \
    ISR(vector, ISR_NAKED)                                                                \
    {                                                                                     \
        asm volatile("sbic %[work], %[full]\n rjmp 1f\n"                                  \
                     "lds %[box], %[time]\n lds %[box] + 1, %[time] + 1\n"                \
                     "sbi %[work], %[full]\n reti\n"                                      \
                     "1: sbi %[work], %[crowded]\n" mask_input "\n reti" ::               \
                     [work] "I"(_SFR_IO_ADDR(WORK)), [full] "I"(EDGE_BIT(input)),         \
                     [crowded] "I"(CROWDED_BIT(input)), [box] "n"(BOX_REGISTER(input)),   \
                     [time] "n"(_SFR_MEM_ADDR(source)), [eimsk] "I"(_SFR_IO_ADDR(EIMSK)), \
                     [timsk] "n"(_SFR_MEM_ADDR(TIMSK1)), [compare] "M"(_BV(OCIE1A)));     \
    }

TAP_INTERRUPT(TIMER1_CAPT_vect, 0, ICR1,
              "push r24\n ldi r24, %[compare]\n sts %[timsk], r24\n pop r24")
TAP_INTERRUPT(INT0_vect, 1, TCNT1, "cbi %[eimsk], 0")
TAP_INTERRUPT(INT1_vect, 2, TCNT1, "cbi %[eimsk], 1")

static inline __attribute__((always_inline)) void unmask(uint8_t input)
{
    if (input == 0) {
        TIMSK1 = _BV(OCIE1A) | _BV(ICIE1);
    } else {
        EIFR = _BV(input - 1);
        EIMSK |= _BV(input - 1);
    }
}

void taps_init(void)
{
    EICRA = _BV(ISC01) | _BV(ISC00) | _BV(ISC11) | _BV(ISC10);
    /* Pull-ups keep unused inputs quiet. */
    PORTB |= _BV(PB0);
    PORTD |= _BV(PD2) | _BV(PD3);
    unmask(0), unmask(1), unmask(2);
}

void taps_begin(uint8_t mask)
{
    watched = mask;
    head = tail = taps_crowded = 0;
    edges_forgotten = 0;
}

static void queue(uint8_t input, uint16_t stamp)
{
    uint32_t now = clock_now();
    uint32_t time = now - (uint16_t)((uint16_t)now - stamp) - run_origin();
    if ((uint8_t)(head + 1) == tail)
        run_end(OVERFLOW);
    else
        edges[head++] = (time & TIME_MASK) | (uint32_t)(uint8_t)(input << 6) << 24;
}

static inline __attribute__((always_inline)) void collect(uint8_t input, uint8_t delay)
{
    const bool wanted = state == PLAYING && (watched & _BV(input));
    if (WORK & _BV(EDGE_BIT(input))) {
        uint16_t stamp;
        asm volatile("movw %0, %1" : "=r"(stamp) : "n"(BOX_REGISTER(input)) : "memory");
        WORK &= ~_BV(EDGE_BIT(input));
        if (wanted)
            queue(input, stamp - delay);
    }
    if (WORK & _BV(CROWDED_BIT(input))) {
        WORK &= ~_BV(CROWDED_BIT(input));
        if (wanted)
            taps_crowded |= _BV(input);
        unmask(input);
    }
}

void taps_collect(void)
{
    collect(0, 0);
    collect(1, INTERRUPT_DELAY);
    collect(2, INTERRUPT_DELAY);
}

uint8_t edges_waiting(void)
{
    return head - tail;
}

uint32_t edge_at(uint8_t place)
{
    return edges[(uint8_t)(tail + place)];
}

/* Drop the edges that the host has: `total` since the run began. */
bool edges_forget(uint32_t total)
{
    uint32_t more = total - edges_forgotten;
    if (more > edges_waiting())
        return false;
    tail += more;
    edges_forgotten = total;
    return true;
}
