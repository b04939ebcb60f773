/* Frames on the serial port: a message and its CRC-16, COBS-encoded between two zero bytes. */
#include <util/crc16.h>

#include "board.h"

#define CRC_BYTES 2
#define SHORTEST_FRAME (1 + 2 + CRC_BYTES)
#define PORT_ON (_BV(RXEN0) | _BV(TXEN0) | _BV(TXCIE0))

static uint8_t in[1 + MAX_MESSAGE + CRC_BYTES], out[2 + MAX_MESSAGE + CRC_BYTES + 1];
static volatile uint8_t in_length, out_length, out_place;
static volatile bool in_complete, sending;

/* COBS works in place on a frame this short: only its zeros change. */
uint8_t *const link_request = in + 1, *const link_reply = out + 2;

void link_init(void)
{
    UCSR0A = _BV(U2X0) | _BV(TXC0); /* clears what the bootloader left */
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
    UBRR0 = F_CPU / 8 / BAUD_RATE - 1;
    UCSR0B = PORT_ON | _BV(RXCIE0);
}

/* A byte that is lost or garbled needs no flag of its own: the frame's CRC fails. */
ISR(__vector_receive, ISR_NOBLOCK)
{
    const uint8_t byte = UDR0, length = in_length;
    if (in_complete) {
        /* The main loop has the buffer. */
    } else if (byte == 0) {
        if (length) {
            in_complete = true;
            WORK |= _BV(WAKE_BIT);
        }
    } else if (length <= sizeof in) {
        if (length < sizeof in)
            in[length] = byte;
        in_length = length + 1;
    }
    UCSR0B = PORT_ON | _BV(RXCIE0);
}

/* This interrupt stays raised until the byte is read, so it is masked before the taps are let in. */
ISR(USART_RX_vect, ISR_NAKED)
{
    asm volatile("push r24\n ldi r24, %0\n sts %1, r24\n pop r24\n jmp __vector_receive" ::
                 "M"(PORT_ON), "n"(_SFR_MEM_ADDR(UCSR0B)));
}

ISR(USART_TX_vect, ISR_NOBLOCK)
{
    if (++out_place < out_length) {
        UDR0 = out[out_place];
    } else {
        sending = false;
        WORK |= _BV(WAKE_BIT);
    }
}

static uint16_t crc_of(const uint8_t *bytes, uint8_t length)
{
    uint16_t crc = 0xFFFF;
    while (length--) {
        crc = _crc_xmodem_update(crc, *bytes++);
        taps_poll();
    }
    return crc;
}

/* The length of the message in `link_request`, which is kept until `link_release`. */
uint8_t link_receive(void)
{
    if (!in_complete)
        return LINK_NOTHING;
    asm volatile("" ::: "memory");
    uint8_t length = in_length;
    if (length < SHORTEST_FRAME || length > sizeof in)
        return LINK_DAMAGED;
    for (uint8_t place = 0; place < length;) {
        uint8_t jump = in[place];
        if (jump > length - place)
            return LINK_DAMAGED;
        in[place] = 0;
        place += jump;
        taps_poll();
    }
    length -= 1 + CRC_BYTES;
    uint16_t crc = link_request[length] | (uint16_t)link_request[length + 1] << 8;
    return crc == crc_of(link_request, length) ? length : LINK_DAMAGED;
}

void link_release(void)
{
    asm volatile("" ::: "memory");
    in_length = 0;
    in_complete = false;
}

bool link_sending(void)
{
    return sending;
}

/* Send the first `length` bytes of `link_reply`. */
void link_send(uint8_t length)
{
    const uint16_t crc = crc_of(link_reply, length);
    link_reply[length++] = crc;
    link_reply[length++] = crc >> 8;
    uint8_t zero = 2 + length;
    out[zero] = out[1] = 0;
    out_length = zero + 1;
    for (uint8_t place = zero - 1; place; place--) {
        if (out[place] == 0) {
            out[place] = zero - place;
            zero = place;
        }
        taps_poll();
    }
    out_place = 0;
    sending = true;
    asm volatile("" ::: "memory");
    UDR0 = 0;
}
