"""The baseline for documents: what an expert would write, with everything in memory.

It makes each document's distinct word trigrams on two threads, and then runs lazy greedy against a
hash table. Numba keeps the compiled code on disk, so that only a first run pays for compiling.
"""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pyarrow.parquet as pq
from llvmlite import ir
from numba.extending import intrinsic

compiled = numba.njit(cache=True, nogil=True)
u64 = np.uint64
GOLDEN = u64(0x9E3779B97F4A7C15)
# How many keys ahead the table's slots are fetched.
LOOKAHEAD = 12

# Each byte of a word in lower case, and 0 for the others. Bytes from 128 up count as letters.
LOWER = np.array(
    [byte if byte > 127 else ord(chr(byte).lower()) for byte in range(256)], np.uint8
) * np.array([byte > 127 or chr(byte).isalnum() or chr(byte) == "_" for byte in range(256)])


@intrinsic
def prefetch(typing, array, index):
    def emit(context, builder, signature, arguments):
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        pointer, int32 = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, int32, int32, int32])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), pointer)
        builder.call(function, [address, int32(0), int32(3), int32(1)])

    return numba.void(array, index), emit


@compiled
def mix(value):
    value = (value ^ value >> u64(30)) * u64(0xBF58476D1CE4E5B9)
    value = (value ^ value >> u64(27)) * u64(0x94D049BB133111EB)
    return value ^ value >> u64(31)


@compiled
def keep_distinct(keys, start, stop, seen):
    """Close up the repeats in a range of keys, none of which is 0. Returns its new stop."""
    slots = 4
    while slots < 2 * (stop - start):
        slots *= 2
    seen[:slots], mask, kept = 0, u64(slots - 1), start
    for at in range(start, stop):
        key = keys[u64(at)]
        slot = key >> u64(20) & mask
        while seen[slot] and seen[slot] != key:
            slot = (slot + u64(1)) & mask
        if not seen[slot]:
            keys[u64(kept)] = seen[slot] = key
            kept += 1
    return kept


@compiled
def trigrams(text, offsets, lower):
    """The keys of all documents, and each one's numbers of keys and of tokens."""
    keys, filled = np.empty(len(text) // 2 + len(offsets), np.uint64), 0
    seen = np.empty(2 * np.diff(offsets).max() + 8, np.uint64)
    sizes, tokens = np.zeros((2, len(offsets) - 1), np.int64)
    for document in range(len(sizes)):
        at, stop, start = u64(offsets[document]), u64(offsets[document + 1]), filled
        first, second, count = u64(0), u64(0), 0
        while at < stop:
            if not lower[text[at]]:
                at += u64(1)
                continue
            word = u64(0)
            while at < stop and lower[text[at]]:
                word = (word + u64(lower[text[at]])) * GOLDEN
                at += u64(1)
            word, count = mix(word), count + 1
            if count > 2:
                keys[u64(filled)] = mix(first * u64(3) + second * u64(5) + word * u64(11)) | u64(1)
                filled += 1
            first, second = second, word
        filled = keep_distinct(keys, start, filled, seen)
        sizes[document], tokens[document] = filled - start, count
    return keys[:filled], sizes, tokens


@compiled
def sift_down(rates, sets, size, at):
    """The heap has the highest rate on top, and of equal ones, the lowest set."""
    rate, index = rates[at], sets[at]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and (rates[child + 1], sets[child]) > (rates[child], sets[child + 1]):
            child += 1
        if (rates[child], index) < (rate, sets[child]):
            break
        rates[at], sets[at], at = rates[child], sets[child], child
    rates[at], sets[at] = rate, index


@compiled
def slot_of(table, shift, key):
    slot = key * GOLDEN >> shift
    while table[slot] and table[slot] != key:
        slot = (slot + u64(1)) & u64(len(table) - 1)
    return slot


@compiled
def lazy_greedy(offsets, keys, costs, budget, table, shift):
    """The coverage of greedy by gain per cost."""
    sets = np.flatnonzero(offsets[1:] > offsets[:-1])
    rates, size, covered = (offsets[sets + 1] - offsets[sets]) / costs[sets], len(sets), 0
    for at in range(size // 2 - 1, -1, -1):
        sift_down(rates, sets, size, at)
    while size and budget >= 1:
        index, gain = sets[0], 0
        members = keys[offsets[index] : offsets[index + 1]]
        for at in range(len(members) if costs[index] <= budget else 0):
            if at + LOOKAHEAD < len(members):
                prefetch(table, members[at + LOOKAHEAD] * GOLDEN >> shift)
            gain += table[slot_of(table, shift, members[at])] == 0
        if gain and gain / costs[index] < rates[0]:
            rates[0] = gain / costs[index]
        else:
            if gain:
                for key in members:
                    table[slot_of(table, shift, key)] = key
                covered, budget = covered + gain, budget - costs[index]
            size -= 1
            rates[0], sets[0] = rates[size], sets[size]
        sift_down(rates, sets, size, 0)
    return covered


def choose(path, k):
    """The coverage of k documents, or with no k, of a tenth of the tokens."""
    footer = pq.read_metadata(path)

    def tokenise(row_group):
        file = pq.ParquetFile(path, metadata=footer, pre_buffer=False)
        text = file.read_row_group(row_group, ["text"], use_threads=False)["text"].chunk(0)
        _, offsets, data = text.buffers()
        offsets = np.frombuffer(offsets, np.int32, len(text) + 1)
        return trigrams(np.frombuffer(data, np.uint8), offsets, LOWER)

    with ThreadPoolExecutor(2) as threads:
        parts = threads.map(tokenise, range(footer.num_row_groups))
        keys, sizes, tokens = map(np.concatenate, zip(*parts, strict=True))
    offsets = np.concatenate([[0], sizes.cumsum()])
    costs, budget = (tokens, tokens.sum() // 10) if k is None else (np.ones_like(tokens), k)
    most_covered = budget if k is None else np.partition(sizes, -k)[-k:].sum()
    bits = int(1.5 * most_covered).bit_length()
    table, shift = np.zeros(1 << bits, np.uint64), u64(64 - bits)
    return lazy_greedy(offsets, keys, costs.astype(np.float64), float(budget), table, shift)
