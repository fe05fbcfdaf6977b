/* Sums weights by id or by bucket, and finds the buckets of numbers. Twins and contracts: tallies.py. */
#include "common.h"

#define NOWHERE INT64_MIN
#define MOST_BITS 40
#define OCTAVES (1 << 15)
#define LEAST_NORMAL (1LL << 52)
#define INFINITY_BITS (0x7FFLL << 52)
/* A whole number below 2^51 in magnitude, plus this, has that number in its low bits. So adding it rounds, and
   converts between floats and integers, which AVX2 has no instruction for. */
#define PIVOT 0x1.8p52

enum { INDEXES, FLOATS, INTEGERS };

INLINE double float_of(u64 word) { return (union { u64 word; double value; }){word}.value; }
INLINE u64 word_of(double value) { return (union { double value; u64 word; }){value}.word; }

/* ---- Ids ---- */

/* `slots` is zeroed. Ids are hashes, so their own bits say where to probe. */
static Size tally(const u64 *ids, const u64 *weights, Size n, u32 *slots, u64 mask, u64 *seen, i64 *firsts, u64 *sums) {
    Size distinct = 0;
    for (Size row = 0; row < n; row++) {
        u64 id = ids[row], slot = id & mask;
        while (slots[slot] && seen[slots[slot] - 1] != id) slot = (slot + (id >> 32 | 1)) & mask;
        if (!slots[slot]) seen[distinct] = id, firsts[distinct] = row, sums[distinct] = 0, slots[slot] = ++distinct;
        sums[slots[slot] - 1] += weights[row];
    }
    return distinct;
}

KERNEL(tally_ids) {
    PyObject *ids_object, *weights_object, *firsts_object, *sums_object;
    ARRAY(ids); ARRAY(weights); ARRAY(firsts); ARRAY(sums);
    if (!PyArg_ParseTuple(args, "OOOO", &ids_object, &weights_object, &firsts_object, &sums_object) ||
        !borrow(ids_object, &ids, "ids", U64, 1) || !borrow(weights_object, &weights, "weights", I64, 1) ||
        !borrow(firsts_object, &firsts, "firsts", I64 | WRITABLE, 1) ||
        !borrow(sums_object, &sums, "sums", I64 | WRITABLE, 1))
        return NULL;
    REQUIRE(firsts.len == ids.len && sums.len == ids.len && weights.len == ids.len, "all arrays must have one length");
    Size n = ids.shape[0], distinct = 0;
    REQUIRE(n < 1 << 30, "ids is too long");
    u64 mask = ~0ULL >> __builtin_clzll(3 * n | 1);
    u32 *slots = PyMem_Calloc(mask + 1, sizeof(u32));
    u64 *seen = PyMem_Malloc(ids.len);
    int room = slots && seen;
    if (room) WITHOUT_GIL(n, distinct = tally(ids.buf, weights.buf, n, slots, mask, seen, firsts.buf, sums.buf));
    PyMem_Free(slots);
    PyMem_Free(seen);
    return room ? PyLong_FromSsize_t(distinct) : PyErr_NoMemory();
}

/* ---- Logarithmic buckets ---- */

/* A float's bits are its exponent and then its fraction, so their top is its bucket. Buckets are closed below,
   which for a negative value is away from zero. `sign` is 0 or -1. */
INLINE i64 index_of(i64 magnitude, i64 sign, int bits, i64 octaves) {
    i64 index = ((u64)(magnitude + sign) >> (52 - bits)) + ((u64)(OCTAVES - 1023 + octaves) << bits);
    return magnitude ? (index ^ sign) - sign : 0;
}

static i64 any_index_of(i64 word, int bits) {
    i64 magnitude = word & INT64_MAX, sign = -(word < 0);
    if (magnitude > INFINITY_BITS) return NOWHERE;
    if (magnitude == INFINITY_BITS) return sign ? -INT64_MAX : INT64_MAX;
    int shift = magnitude && magnitude < LEAST_NORMAL ? __builtin_clzll(magnitude) - 11 : 0;
    return index_of(magnitude << shift, sign, bits, -shift);
}

VECTORISED(index_floats, (const i64 *words, Size n, int bits, i64 *out), (words, n, bits, out)) {
    i64 rare = 0;
    for (Size i = 0; i < n; i++) {
        i64 magnitude = words[i] & INT64_MAX;
        out[i] = index_of(magnitude, -(words[i] < 0), bits, 0);
        /* The sign bit is set by a subnormal, and by an infinity or a NaN. */
        rare |= ((magnitude - LEAST_NORMAL) & -magnitude) | (INFINITY_BITS - 1 - magnitude);
    }
    for (Size i = 0; rare < 0 && i < n; i++) out[i] = any_index_of(words[i], bits);
}

/* The bits of floats that lie in the same buckets as these integers. */
VECTORISED(as_floats, (const i64 *integers, Size n, i64 *out), (integers, n, out)) {
    u64 large = 0;
    for (Size i = 0; i < n; i++) {
        out[i] = word_of(float_of(integers[i] + word_of(PIVOT)) - PIVOT);
        large |= (integers[i] + (1ULL << 51)) >> 52;
    }
    for (Size i = 0; large && i < n; i++)
        out[i] = word_of((integers[i] + (1ULL << 53)) >> 54 ? integers[i] & -2048 : integers[i]);
}

KERNEL(logarithmic_indexes) {
    PyObject *floats_object, *out_object;
    int bits;
    ARRAY(floats); ARRAY(out);
    if (!PyArg_ParseTuple(args, "OiO", &floats_object, &bits, &out_object) ||
        !borrow(floats_object, &floats, "floats", I64, 1) || !borrow(out_object, &out, "out", I64 | WRITABLE, 1))
        return NULL;
    REQUIRE(floats.len == out.len, "floats and out must have one length");
    REQUIRE(bits >= 0 && bits <= MOST_BITS, "bits must be from 0 to 40");
    WITHOUT_GIL(out.shape[0], index_floats(floats.buf, out.shape[0], bits, out.buf));
    Py_RETURN_NONE;
}

/* ---- Even buckets ---- */

/* Each quotient is rounded to the nearest integer, and lowered if its remainder is negative. The remainders are
   exact, since neither half of a float loses a bit by `times`. `unfit` turns negative if a value is too large. */
VECTORISED(divide_floats, (const i64 *words, Size n, double times, double divisor, i64 *out, i64 *unfit),
           (words, n, times, divisor, out, unfit)) {
    u64 largest = word_of((0x1p51 - 2) / times), beyond = 0;
    double inverse = 1 / divisor;
    for (Size i = 0; i < n; i++) {
        double value = float_of(words[i]), high = float_of(words[i] & -(1LL << 27));
        double product = value * times + PIVOT, rest = (high * times - (product - PIVOT)) + (value - high) * times;
        double whole = float_of(word_of(product) - (word_of(rest) >> 63)) - PIVOT;
        double quotient = whole * inverse + PIVOT, remainder = whole - (quotient - PIVOT) * divisor;
        beyond |= largest - (words[i] & INT64_MAX);
        out[i] = word_of(quotient) - word_of(PIVOT) - (word_of(remainder) >> 63);
    }
    *unfit |= beyond;
}

static int index_evenly(const i64 *words, Size n, int reading, double times, double divisor, i64 *out) {
    i64 floats[BLOCK], unfit = 0;
    for (Size start = 0; start < n && unfit >= 0; start += BLOCK) {
        Size count = MIN(BLOCK, n - start);
        if (reading == INTEGERS) as_floats(words + start, count, floats);
        divide_floats(reading == INTEGERS ? floats : words + start, count, times, divisor, out + start, &unfit);
    }
    return unfit >= 0;
}

KERNEL(even_indexes) {
    PyObject *words_object, *out_object;
    int reading, fit;
    long long times, divisor;
    ARRAY(words); ARRAY(out);
    if (!PyArg_ParseTuple(args, "OiLLO", &words_object, &reading, &times, &divisor, &out_object) ||
        !borrow(words_object, &words, "words", I64, 1) || !borrow(out_object, &out, "out", I64 | WRITABLE, 1))
        return NULL;
    REQUIRE(words.len == out.len, "words and out must have one length");
    REQUIRE(times > 0 && times < 1 << 26 && divisor > 0 && divisor < 1LL << 51, "times or divisor is out of range");
    WITHOUT_GIL(out.shape[0], fit = index_evenly(words.buf, out.shape[0], reading, times, divisor, out.buf));
    return PyBool_FromLong(fit);
}

/* ---- Counting buckets ---- */

typedef struct {
    i64 index;
    u64 count;
} Bucket;

typedef struct {
    Bucket *rows, *rest;
    u64 size;
    int reading, bits;
} Table;

/* Neighbouring buckets have neighbouring rows. The sign keeps 1, 0 and -1 apart, whose low bits are alike. */
VECTORISED(find_rows, (const i64 *indexes, Size n, u64 size, u64 *out), (indexes, n, size, out)) {
    for (Size i = 0; i < n; i++) {
        u64 turn = (-(u64)(indexes[i] > 0) & size / 4) - (-(u64)(indexes[i] < 0) & size / 4);
        out[i] = (indexes[i] + turn) & (size - 1);
    }
}

INLINE Size count_buckets(const i64 *words, const u64 *weights, Size n, Table table) {
    Size others = 0;
    i64 floats[BLOCK], found[BLOCK];
    u64 rows[BLOCK];
    for (Size start = 0; start < n; start += BLOCK) {
        Size count = MIN(BLOCK, n - start);
        const i64 *indexes = words + start;
        if (table.reading == INTEGERS) as_floats(indexes, count, floats), indexes = floats;
        if (table.reading != INDEXES) index_floats(indexes, count, table.bits, found), indexes = found;
        find_rows(indexes, count, table.size, rows);
#pragma GCC unroll 8
        for (Size i = 0; i < count; i++) {
            i64 index = indexes[i];
            u64 weight = weights ? weights[start + i] : 1;
            Bucket *row = table.rows + rows[i];
            if (__builtin_expect(row->index == index, 1)) row->count += weight;
            else if (row->index == NOWHERE) *row = (Bucket){index, weight};
            else if (index != NOWHERE) table.rest[others++] = (Bucket){index, weight};
        }
    }
    /* NaNs match their row while it is free. Undoing that is cheaper than a test of each value. */
    Bucket *row = table.rows + (-(table.size / 4) & (table.size - 1));
    if (row->index == NOWHERE) row->count = 0;
    return others;
}

KERNEL(tally_buckets) {
    PyObject *words_object, *weights_object, *table_object, *rest_object;
    int reading, bits;
    ARRAY(words); ARRAY(weights); ARRAY(rows); ARRAY(rest);
    if (!PyArg_ParseTuple(args, "OiiOOO", &words_object, &reading, &bits, &weights_object, &table_object, &rest_object) ||
        !borrow(words_object, &words, "words", I64, 1) ||
        (weights_object != Py_None && !borrow(weights_object, &weights, "weights", I64, 1)) ||
        !borrow(table_object, &rows, "table", I64 | WRITABLE, 2) || !borrow(rest_object, &rest, "rest", I64 | WRITABLE, 2))
        return NULL;
    Size n = words.shape[0], others;
    Table table = {rows.buf, rest.buf, rows.shape[0], reading, bits};
    REQUIRE(rest.len == 2 * words.len && (!weights.obj || weights.len == words.len), "all arrays must have one length");
    REQUIRE(rows.shape[1] == 2 && __builtin_popcountll(table.size) == 1, "table must have 2 columns and 2^k rows");
    REQUIRE(bits >= 0 && bits <= MOST_BITS, "bits must be from 0 to 40");
    if (weights.obj) WITHOUT_GIL(n, others = count_buckets(words.buf, weights.buf, n, table));
    else WITHOUT_GIL(n, others = count_buckets(words.buf, NULL, n, table));
    return PyLong_FromSsize_t(others);
}

MODULE(_tallies, EXPORT(tally_ids), EXPORT(logarithmic_indexes), EXPORT(even_indexes), EXPORT(tally_buckets))
