/* Hashes keys that lie in buffers. Twins and contracts: hashing.py. */
#include "murmur.h"

VECTORISED(coupon_loop, (const u64 *words, u64 seed, u64 *out, Size n), (words, seed, out, n)) {
    for (Size i = 0; i < n; i++) out[i] = coupon(murmur_word(words[i], seed));
}

KERNEL(coupons_of_words) {
    PyObject *words_object, *out_object;
    unsigned int seed;
    ARRAY(words); ARRAY(out);
    if (!PyArg_ParseTuple(args, "OIO", &words_object, &seed, &out_object) ||
        !borrow(words_object, &words, "words", U64, 1) || !borrow(out_object, &out, "out", U64 | WRITABLE, 1))
        return NULL;
    REQUIRE(words.len == out.len, "words and out must have one length");
    WITHOUT_GIL(out.shape[0], coupon_loop(words.buf, seed, out.buf, out.shape[0]));
    Py_RETURN_NONE;
}

VECTORISED(scramble_loop, (const u64 *words, u64 inner, u64 outer, u64 *out, Size n), (words, inner, outer, out, n)) {
    for (Size i = 0; i < n; i++) out[i] = scrambled(words[i], inner, outer);
}

KERNEL(scramble) {
    PyObject *words_object, *out_object;
    unsigned long long inner, outer;
    ARRAY(words); ARRAY(out);
    if (!PyArg_ParseTuple(args, "OKKO", &words_object, &inner, &outer, &out_object) ||
        !borrow(words_object, &words, "words", U64, 1) || !borrow(out_object, &out, "out", U64 | WRITABLE, 1))
        return NULL;
    REQUIRE(words.len == out.len, "words and out must have one length");
    WITHOUT_GIL(out.shape[0], scramble_loop(words.buf, inner, outer, out.buf, out.shape[0]));
    Py_RETURN_NONE;
}

typedef struct {
    const u8 *data;
    u64 size;
    const void *offsets;
    int wide, coupons;
    u64 seed;
} Spans;

/* Only the loads differ from key to key. They are gathered first, and the multiplications then run on vectors. */
VECTORISED(span_loop, (Spans s, u64 *out, Size n, int *valid), (s, out, n, valid)) {
    u64 edges[BLOCK + 1], low[BLOCK], high[BLOCK], first[BLOCK], second[BLOCK];
    for (Size start = 0; start < n; start += BLOCK) {
        Size count = MIN(BLOCK, n - start);
        if (s.wide) memcpy(edges, (const i64 *)s.offsets + start, (count + 1) * 8);
        else for (Size i = 0; i <= count; i++) edges[i] = (i64)((const i32 *)s.offsets)[start + i];
        u64 faults = edges[count] > s.size, lengths = 0;
        for (Size i = 0; i < count; i++) faults |= edges[i] > edges[i + 1], lengths |= edges[i + 1] - edges[i];
        if (faults) {
            *valid = 0;
            return;
        }
        int room_to_overread = s.size - edges[count] >= 16;
        if (lengths < 16 && room_to_overread) {
            for (Size i = 0; i < count; i++) first[i] = second[i] = s.seed;
            for (Size i = 0; i < count; i++) low[i] = load(s.data + edges[i]), high[i] = load(s.data + edges[i] + 8);
        } else {
            for (Size i = 0; i < count; i++) {
                u64 length = edges[i + 1] - edges[i], tail[2] = {0, 0};
                const u8 *rest = s.data + edges[i] + (length & ~15ULL);
                Hash h = murmur_blocks(s.data + edges[i], length, s.seed);
                if (room_to_overread) memcpy(tail, rest, 16);
                else if (length & 15) memcpy(tail, rest, length & 15);
                first[i] = h.first, second[i] = h.second, low[i] = tail[0], high[i] = tail[1];
            }
        }
        for (Size i = 0; i < count; i++) {
            u64 length = edges[i + 1] - edges[i], past_low = -(length >> 3 & 1);
            /* Of the word in which the key ends, only its own bytes are kept. */
            u64 last = (low[i] & ~past_low) | (high[i] & past_low), bits = (length & 7) * 8;
            last -= last >> bits << bits;
            Hash h = murmur_finish((Hash){first[i], second[i]}, (low[i] & past_low) | (last & ~past_low),
                                   last & past_low, length);
            first[i] = h.first, second[i] = h.second;
        }
        if (s.coupons) for (Size i = 0; i < count; i++) out[start + i] = coupon((Hash){first[i], second[i]});
        else memcpy(out + start, first, count * 8);
    }
}

KERNEL(hash_spans) {
    PyObject *data_object, *offsets_object, *out_object;
    unsigned int seed;
    int coupons, valid = 1;
    ARRAY(data); ARRAY(offsets); ARRAY(out);
    if (!PyArg_ParseTuple(args, "OOIpO", &data_object, &offsets_object, &seed, &coupons, &out_object) ||
        !borrow(data_object, &data, "data", U8, 1) || !borrow(offsets_object, &offsets, "offsets", I32 | I64, 1) ||
        !borrow(out_object, &out, "out", U64 | WRITABLE, 1))
        return NULL;
    REQUIRE(offsets.shape[0] == out.shape[0] + 1, "offsets must be one longer than out");
    Spans spans = {data.buf, data.len, offsets.buf, offsets.itemsize == 8, coupons, seed};
    WITHOUT_GIL(out.shape[0], span_loop(spans, out.buf, out.shape[0], &valid));
    REQUIRE(valid, "offsets must ascend and lie within data");
    Py_RETURN_NONE;
}

MODULE(_hashing, EXPORT(coupons_of_words), EXPORT(scramble), EXPORT(hash_spans))
