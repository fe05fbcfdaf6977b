/* Fingerprint2011, the hash of BigQuery's HLL++ sketches. Twins and contracts: bigquery.py. */
#include "murmur.h"

#define K0 0xA5B85C5E198ED849ULL
#define K1 0x8D58AC26AFE12E47ULL
#define K2 0xC47B6E9E3A970ED3ULL
#define K3 0xC6A4A7935BD1E995ULL

INLINE u64 right(u64 x, int by) { return x >> by | x << (64 - by); }

INLINE u64 folded(u64 x) { return x ^ x >> 47; }

INLINE u64 joined(u64 high, u64 low) { return folded((high ^ folded((low ^ high) * K3)) * K3) * K3; }

INLINE u64 of_short(const u8 *key, u64 length) {
    u64 state = K0 ^ K1 ^ K2 ^ length * K3, done = 0, tail = 0;
    for (; done + 8 <= length; done += 8) state = (state ^ folded(load(key + done) * K3) * K3) * K3;
    for (u64 at = length; at > done; at--) tail = tail << 8 | key[at - 1];
    if (done < length) state = (state ^ tail) * K3;
    return folded(folded(state) * K3);
}

INLINE Hash half_of_medium(u64 start, const u8 *middle, u64 last) {
    u64 once = start + load(middle), twice = once + load(middle + 8);
    return (Hash){twice + last, right(start + last, 52) + right(start, 37) + right(once, 7) + right(twice, 31)};
}

INLINE u64 of_medium(const u8 *key, u64 length) {
    const u8 *end = key + length;
    Hash front = half_of_medium(load(key) + (length + load(end - 16)) * K0, key + 8, load(key + 24));
    Hash back = half_of_medium(load(key + 16) + load(end - 32), end - 24, load(end - 8));
    u64 both = folded((front.first + back.second) * K2 + (back.first + front.second) * K0);
    return folded(both * K0 + front.second) * K2;
}

INLINE Hash stirred(const u8 *block, u64 one, u64 other) {
    u64 start = one + load(block), most = start + load(block + 8) + load(block + 16), last = load(block + 24);
    return (Hash){most + last, right(other + start + last, 51) + right(most, 23) + start};
}

static u64 of_long(const u8 *key, u64 length) {
    const u8 *end = key + length;
    Hash front = stirred(end - 64, length, load(end - 16) ^ K1), back = stirred(end - 32, length * K1, K0);
    u64 spare = (load(end - 56) ^ K0) + folded(front.second) * K1;
    u64 lead = right(spare + load(key), 39) * K1, side = right(load(end - 16) ^ K1, 33) * K1;
    for (const u8 *block = key; end - block > 64; block += 64) {
        u64 next = right(lead + side + front.first + load(block + 16), 37) * K1 ^ back.second;
        side = right(side + front.second + load(block + 48), 42) * K1 ^ front.first;
        lead = right(spare ^ back.first, 33), spare = next;
        front = stirred(block, front.second * K1, spare + back.first);
        back = stirred(block + 32, lead + back.second, side);
    }
    return joined(joined(front.first, back.first) + folded(side) * K1 + spare, joined(front.second, back.second) + lead);
}

INLINE u64 fingerprint(const u8 *key, u64 length) {
    u64 body = length <= 32 ? of_short(key, length) : length <= 64 ? of_medium(key, length) : of_long(key, length);
    u64 hash = joined(body + (length > 8 ? load(key + length - 8) : K0), length >= 8 ? load(key) : K0);
    return hash < 2 ? hash - 2 : hash;
}

static int span_loop(const u8 *data, u64 size, const i64 *offsets, u64 *out, Size n) {
    for (Size i = 0; i < n; i++) {
        u64 start = offsets[i], stop = offsets[i + 1];
        if (start > stop || stop > size) return 0;
        out[i] = fingerprint(data + start, stop - start);
    }
    return 1;
}

KERNEL(fingerprint_spans) {
    PyObject *data_object, *offsets_object, *out_object;
    int valid;
    ARRAY(data); ARRAY(offsets); ARRAY(out);
    if (!PyArg_ParseTuple(args, "OOO", &data_object, &offsets_object, &out_object) ||
        !borrow(data_object, &data, "data", U8, 1) || !borrow(offsets_object, &offsets, "offsets", I64, 1) ||
        !borrow(out_object, &out, "out", U64 | WRITABLE, 1))
        return NULL;
    REQUIRE(offsets.shape[0] == out.shape[0] + 1, "offsets must be one longer than out");
    WITHOUT_GIL(out.shape[0], valid = span_loop(data.buf, data.len, offsets.buf, out.buf, out.shape[0]));
    REQUIRE(valid, "offsets must ascend and lie within data");
    Py_RETURN_NONE;
}

static void rank_loop(u8 *registers, int precision, const u64 *hashes, Size n) {
    for (Size i = 0; i < n; i++) {
        u64 hash = hashes[i];
        u8 rank = __builtin_clzll(hash << precision | 1ULL << (precision - 1)) + 1, *slot = registers + (hash >> (64 - precision));
        if (*slot < rank) *slot = rank;
    }
}

KERNEL(raise_registers) {
    PyObject *registers_object, *hashes_object;
    ARRAY(registers); ARRAY(hashes);
    if (!PyArg_ParseTuple(args, "OO", &registers_object, &hashes_object) ||
        !borrow(registers_object, &registers, "registers", U8 | WRITABLE, 1) || !borrow(hashes_object, &hashes, "hashes", U64, 1))
        return NULL;
    REQUIRE(registers.len > 1 && !(registers.len & (registers.len - 1)), "there must be 2, 4, 8 or more registers");
    WITHOUT_GIL(hashes.shape[0], rank_loop(registers.buf, __builtin_ctzll(registers.len), hashes.buf, hashes.shape[0]));
    Py_RETURN_NONE;
}

MODULE(_bigquery, EXPORT(fingerprint_spans), EXPORT(raise_registers))
