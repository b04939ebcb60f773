/* An ATmega328P in libsimavr, as a shared library for firmware_io/simavr.py. */
#include <stdlib.h>
#include <string.h>

#include <avr_ioport.h>
#include <avr_timer.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_hex.h>

#define INPUTS 3
#define BUFFER 4096
#define CYCLES_PER_BYTE 320
#define INPUT_HIGH_CYCLES 16
#define GPIOR2 0x4B
#define OCR1AL 0x88
#define OCR1AH 0x89

struct edge { int64_t cycle, input; };

struct chip {
    avr_t *avr;
    avr_timer_t *timer;
    avr_irq_t *uart, *inputs[INPUTS];
    struct edge *edges;
    size_t edge_count, edge_place;
    uint8_t to_chip[BUFFER], from_chip[BUFFER];
    size_t to_length, to_place, from_length;
    int level, stop, owed_cycles, stack;
    int64_t changed;
};

static void quiet(avr_t *avr, const int level, const char *format, va_list arguments) {}

/* Simulated time owes nothing to the wall clock. */
static void no_sleep(avr_t *avr, avr_cycle_count_t cycles) {}

static void on_output(avr_irq_t *irq, uint32_t value, void *param)
{
    struct chip *chip = param;
    if ((int)(value & 1) != chip->level) {
        chip->level = value & 1;
        chip->changed = chip->avr->cycle;
        chip->stop = 1;
    }
}

static void on_byte(avr_irq_t *irq, uint32_t value, void *param)
{
    struct chip *chip = param;
    chip->from_chip[chip->from_length++] = value;
    chip->stop |= value == 0 || chip->from_length == BUFFER;
}

/* simavr enters an interrupt in no time. The chip takes four cycles, and four more from sleep. */
static void on_running(avr_irq_t *irq, uint32_t value, void *param)
{
    if (value)
        ((struct chip *)param)->owed_cycles = 4;
}

/* simavr drops a compare match that falls within the instruction in which the timer wraps. */
static void on_wrap(avr_irq_t *irq, uint32_t value, void *param)
{
    struct chip *chip = param;
    avr_timer_t *timer = chip->timer;
    uint64_t late = chip->avr->cycle - timer->tov_base - timer->tov_cycles;
    uint64_t match = 1 + chip->avr->data[OCR1AL] + (chip->avr->data[OCR1AH] << 8);
    if (value && match <= late + 1)
        timer->comp[AVR_TIMER_COMPA].comp_cycles = match > late ? match : late;
}

static avr_cycle_count_t send_byte(avr_t *avr, avr_cycle_count_t when, void *param)
{
    struct chip *chip = param;
    avr_raise_irq(chip->uart, chip->to_chip[chip->to_place++]);
    return chip->to_place < chip->to_length ? when + CYCLES_PER_BYTE : 0;
}

static avr_cycle_count_t lower_input(avr_t *avr, avr_cycle_count_t when, void *pin)
{
    avr_raise_irq(pin, 0);
    return 0;
}

static avr_cycle_count_t raise_inputs(avr_t *avr, avr_cycle_count_t when, void *param)
{
    struct chip *chip = param;
    for (; chip->edge_place < chip->edge_count; chip->edge_place++) {
        struct edge edge = chip->edges[chip->edge_place];
        if (edge.cycle > (int64_t)avr->cycle)
            return edge.cycle;
        avr_raise_irq(chip->inputs[edge.input], 0);
        avr_raise_irq(chip->inputs[edge.input], 1);
        avr_cycle_timer_register(avr, INPUT_HIGH_CYCLES, lower_input, chip->inputs[edge.input]);
    }
    return 0;
}

static avr_cycle_count_t end_slice(avr_t *avr, avr_cycle_count_t when, void *param)
{
    ((struct chip *)param)->stop = 1;
    return 0;
}

struct chip *chip_new(const char *hex_path, int platform)
{
    avr_global_logger_set(quiet);
    uint32_t size, start, flags = 0;
    uint8_t *code = read_ihex_file(hex_path, &size, &start);
    if (!code)
        return NULL;
    struct chip *chip = calloc(1, sizeof *chip);
    avr_t *avr = chip->avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr->frequency = 16000000;
    avr->sleep = no_sleep;
    avr_loadcode(avr, code, size, start);
    free(code);
    avr->data[GPIOR2] = platform;

    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    chip->uart = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT);
    avr_irq_register_notify(
        avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_byte, chip);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('B'), 1), on_output, chip);

    const struct { char port; int bit; } pins[INPUTS] = {{'B', 0}, {'D', 2}, {'D', 3}};
    for (int k = 0; k < INPUTS; k++) {
        chip->inputs[k] = avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ(pins[k].port), pins[k].bit);
        /* The comparators hold the inputs low against the pull-ups. */
        avr_ioport_external_t low = {.name = pins[k].port, .mask = k ? 0x0C : 0x01, .value = 0};
        avr_ioctl(avr, AVR_IOCTL_IOPORT_SET_EXTERNAL(pins[k].port), &low);
    }
    for (avr_io_t *io = avr->io_port; io; io = io->next)
        if (!strcmp(io->kind, "timer") && ((avr_timer_t *)io)->name == '1')
            chip->timer = (avr_timer_t *)io;
    avr_irq_register_notify(chip->timer->overflow.irq + AVR_INT_IRQ_PENDING, on_wrap, chip);
    for (int k = 0; k < avr->interrupts.vector_count; k++) {
        avr_irq_t *irqs = avr->interrupts.vector[k]->irq;
        avr_irq_register_notify(irqs + AVR_INT_IRQ_RUNNING, on_running, chip);
    }
    return chip;
}

void chip_free(struct chip *chip)
{
    avr_terminate(chip->avr);
    free(chip->avr);
    free(chip->edges);
    free(chip);
}

/* Bytes for the serial port, delivered at its speed. Those that do not fit are lost. */
void chip_receive(struct chip *chip, const uint8_t *bytes, size_t count)
{
    size_t kept = chip->to_length - chip->to_place;
    memmove(chip->to_chip, chip->to_chip + chip->to_place, kept);
    count = count < BUFFER - kept ? count : BUFFER - kept;
    memcpy(chip->to_chip + kept, bytes, count);
    chip->to_place = 0;
    chip->to_length = kept + count;
    if (count && !kept)
        avr_cycle_timer_register(chip->avr, CYCLES_PER_BYTE, send_byte, chip);
}

/* Replace the rising edges to come, which are in order of time. */
void chip_schedule(struct chip *chip, const struct edge *edges, size_t count)
{
    chip->edges = realloc(chip->edges, (count + 1) * sizeof *edges);
    memcpy(chip->edges, edges, count * sizeof *edges);
    chip->edge_place = 0;
    chip->edge_count = count;
    avr_cycle_timer_register(chip->avr, 0, raise_inputs, chip);
}

/* Run to cycle `until`, a change of the output or a zero byte from the serial port. Fills `report`
 * with the cycle, the output's level, when it last changed and the deepest stack so far. Returns
 * how many bytes were sent, or -1 if the firmware has crashed. */
int chip_run(struct chip *chip, int64_t until, int64_t *report, uint8_t *sent)
{
    avr_t *avr = chip->avr;
    chip->from_length = 0;
    chip->stop = until <= (int64_t)avr->cycle;
    if (!chip->stop)
        avr_cycle_timer_register(avr, until - avr->cycle, end_slice, chip);
    while (!chip->stop) {
        int asleep = avr->state == cpu_Sleeping;
        int state = avr_run(avr);
        if (state == cpu_Done || state == cpu_Crashed)
            return -1;
        int stack = avr->ramend - avr->data[R_SPL] - (avr->data[R_SPH] << 8);
        chip->stack = stack > chip->stack ? stack : chip->stack;
        if (chip->owed_cycles && asleep)
            chip->owed_cycles += 4;
        for (; chip->owed_cycles; chip->owed_cycles--) {
            avr->cycle++;
            avr_cycle_timer_process(avr);
        }
    }
    report[0] = avr->cycle;
    report[1] = chip->level;
    report[2] = chip->changed;
    report[3] = chip->stack;
    memcpy(sent, chip->from_chip, chip->from_length);
    return chip->from_length;
}
