import tracemalloc

from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_io import frames
from firmware_io.protocol import Kind, Refusal

messages = st.binary(min_size=2, max_size=frames.MAX_MESSAGE)


@st.composite
def damaged(draw, frame):
    """`frame` with a byte changed, dropped or added, or cut short."""
    place = draw(st.integers(1, len(frame) - 2))
    byte = bytes([draw(st.integers(0, 255).filter(lambda value: value != frame[place]))])
    head, tail = frame[:place], frame[place + 1 :]
    longer = head + (byte if any(byte) else b"\1") + frame[place:]
    return draw(st.sampled_from([head + byte + tail, head + tail, longer, head]))


def test_the_published_check_value_of_the_crc():
    # CRC-16/CCITT-FALSE of "123456789" is 0x29B1.
    assert frames.encode(b"123456789") == b"\x00\x0c123456789\xb1\x29\x00"


def test_zeros_become_distances_as_in_cobs():
    assert frames.encode(b"\x11\x22\x00\x33")[:4] == b"\x00\x03\x11\x22"
    assert frames.encode(b"\x00\x00\x00")[:4] == b"\x00\x01\x01\x01"


@given(st.lists(messages, max_size=6), st.integers(1, 200))
def test_messages_survive_any_splitting(sent, piece):
    stream, decoder = b"".join(map(frames.encode, sent)), frames.Decoder()
    pieces = [stream[k : k + piece] for k in range(0, len(stream), piece)]
    assert [message for data in pieces for message in decoder.feed(data)] == sent


@settings(max_examples=200)
@given(st.lists(st.tuples(messages, st.booleans(), st.binary(max_size=9)), max_size=5), st.data())
def test_damage_costs_only_the_frames_that_it_touches(parts, data):
    stream = b""
    for message, spoil, noise in parts:
        frame = frames.encode(message)
        stream += noise + (data.draw(damaged(frame)) + b"\0" if spoil else frame)
    found = [message for message in frames.Decoder().feed(stream) if message is not None]
    assert found == [message for message, spoil, _ in parts if not spoil]


def test_every_single_bit_error_is_reported():
    frame = frames.encode(bytes(range(60)) + bytes(58))
    for bit in range(8 * len(frame)):
        spoilt = bytearray(frame)
        spoilt[bit // 8] ^= 1 << bit % 8
        assert set(frames.Decoder().feed(bytes(spoilt) + b"\0")) == {None}


def test_an_endless_frame_takes_no_memory():
    decoder = frames.Decoder()
    tracemalloc.start()
    for _ in range(2000):
        decoder.feed(b"x" * 4096)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200_000
    assert decoder.feed(frames.encode(b"ok")) == [None, b"ok"]


@settings(max_examples=60)
@given(message=messages, data=st.data())
def test_the_board_reads_a_whole_frame_and_refuses_a_damaged_one(raw, chip, message, data):
    board, frame = raw(chip), frames.encode(message)
    board.exchange(data.draw(st.one_of(damaged(frame), st.binary(max_size=300))) + b"\0")
    board.idle(0.05)
    board.read(board.in_waiting)
    spoilt = data.draw(damaged(frame)).strip(b"\0").split(b"\0")[0]
    if spoilt:
        assert board.exchange(spoilt + b"\0") == [bytes([Kind.REFUSAL, 0, Refusal.DAMAGED])]
    [reply] = board.exchange(frame)
    assert reply[1] == message[1]
    assert reply[::2] != bytes([Kind.REFUSAL, Refusal.DAMAGED])
    assert not board.rises
