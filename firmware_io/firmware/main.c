/* Requests and replies. The board speaks only when asked, and any request may be repeated. */
#include <avr/sleep.h>
#include <avr/wdt.h>
#include <string.h>

#include "board.h"

enum kind { NONE, HELLO, BEGIN, POLL, STOP, IDENTITY = 0x81, STATUS, REFUSAL };
enum refusal { DAMAGED = 1, INVALID };

/* The AVR is little-endian and pads nothing, so these are the messages byte for byte. */
struct header { uint8_t kind, sequence; };
struct begin { struct header header; uint32_t pulses, width, tail; uint8_t inputs; };
struct poll { struct header header; uint32_t first, edges; uint8_t wait_ms; uint32_t intervals[]; };
struct refused { struct header header; uint8_t reason; };
struct identity {
    struct header header;
    char name[6];
    uint8_t protocol, firmware, platform;
};
struct status {
    struct header header;
    uint8_t state, crowded;
    uint16_t damaged;
    uint32_t clock, accepted, played, first_edge, edges[];
};

static struct refused owed;
static uint16_t damaged;
static uint32_t heard, wait;

static bool obey_begin(const struct begin *begin)
{
    if (begin->width < MIN_STEP || begin->width > INT32_MAX || begin->tail < MIN_STEP ||
        begin->inputs >> INPUTS)
        return false;
    run_begin(begin->pulses, begin->width, begin->tail);
    taps_begin(begin->inputs);
    damaged = 0;
    return true;
}

static bool obey_poll(const struct poll *poll, uint8_t count)
{
    if (state == IDLE)
        return true;
    if (count > BATCH || !edges_forget(poll->edges))
        return false;
    for (uint8_t k = 0; k < count; k++) {
        if (!run_offer(poll->first + k, poll->intervals[k]))
            return false;
        taps_poll();
    }
    wait = poll->wait_ms * (F_CPU / 1000);
    return true;
}

/* Carry out a request and return the kind of reply that it earns. */
static uint8_t obey(uint8_t kind, uint8_t length)
{
    const void *request = link_request;
    const uint8_t extra = length - sizeof(struct poll);
    if (kind == HELLO && length == sizeof(struct header))
        return IDENTITY;
    if (kind == STOP && length == sizeof(struct header)) {
        run_end(STOPPED);
        return STATUS;
    }
    if (kind == BEGIN && length == sizeof(struct begin))
        return obey_begin(request) ? STATUS : REFUSAL;
    if (kind == POLL && length >= sizeof(struct poll) && extra % 4 == 0)
        return obey_poll(request, extra / 4) ? STATUS : REFUSAL;
    return REFUSAL;
}

static void take_request(uint8_t length)
{
    wait = 0;
    if (length == LINK_DAMAGED) {
        damaged += damaged < UINT16_MAX;
        owed = (struct refused){{REFUSAL, 0}, DAMAGED};
    } else {
        heard = clock_now();
        owed = (struct refused){{obey(link_request[0], length), link_request[1]}, INVALID};
    }
    link_release();
}

static uint8_t write_identity(struct identity *identity)
{
    memcpy(identity->name, "nagumo", sizeof identity->name);
    identity->protocol = PROTOCOL_VERSION;
    identity->firmware = FIRMWARE_VERSION;
    /* Zero on a chip. A simulator marks it, so that its data are labelled as simulated. */
    identity->platform = GPIOR2;
    return sizeof *identity;
}

static uint8_t write_status(struct status *status)
{
    /* The state is read first: if it says that the run has ended, the rest is final. */
    status->state = state;
    status->crowded = taps_crowded;
    status->damaged = damaged;
    status->clock = run_clock();
    status->accepted = intervals_accepted;
    status->played = pulses_played();
    status->first_edge = edges_forgotten;
    const uint8_t count = edges_waiting() < BATCH ? edges_waiting() : BATCH;
    for (uint8_t k = 0; k < count; k++) {
        status->edges[k] = edge_at(k);
        taps_poll();
    }
    return sizeof *status + 4 * count;
}

static void reply(void)
{
    void *message = link_reply;
    memcpy(message, &owed, sizeof owed);
    link_send(owed.header.kind == STATUS     ? write_status(message)
              : owed.header.kind == IDENTITY ? write_identity(message)
                                             : sizeof owed);
    owed.header.kind = NONE;
}

int main(void)
{
    /* Should the program hang, a reset lets go of the output and its pull-down takes it low. */
    MCUSR = 0;
    wdt_enable(WDTO_250MS);
    WORK = 0;
    output_init();
    taps_init();
    link_init();
    set_sleep_mode(SLEEP_MODE_IDLE);
    sleep_enable();
    sei();
    for (;;) {
        wdt_reset();
        WORK &= ~_BV(WAKE_BIT);
        taps_poll();
        const uint8_t length = link_receive();
        if (length != LINK_NOTHING)
            take_request(length);
        const uint32_t silence = clock_now() - heard;
        if (silence > QUIET_TICKS)
            run_end(HOST_QUIET);
        if (owed.header.kind != NONE && !link_sending() &&
            (silence >= wait || state > PLAYING || edges_waiting() >= BATCH))
            reply();
        cli();
        if (WORK)
            sei();
        else
            asm volatile("sei\n sleep" ::: "memory"); /* no interrupt comes between these two */
    }
}
