/* Sums weights by id or by bucket, and finds the logarithmic buckets of floats. Twins and contracts: tallies.py. */
#include "common.h"

#define OCTAVES (1 << 15)
#define LEAST_NORMAL (1ULL << 52)
#define INFINITY_BITS (0x7FFULL << 52)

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

typedef struct {
    i64 index;
    u64 count;
} Bucket;

/* Neighbouring buckets have neighbouring rows. The sign keeps 1, 0 and -1 apart, whose low bits are alike. */
INLINE Size count_buckets(const i64 *indexes, const u64 *weights, Size n, Bucket *table, u64 rows, Bucket *rest) {
    Size others = 0;
    for (Size i = 0; i < n; i++) {
        i64 index = indexes[i];
        if (index == INT64_MIN) continue;
        u64 weight = weights ? weights[i] : 1, sign = (index > 0) - (index < 0);
        Bucket *row = table + ((index + sign * (rows / 4)) & (rows - 1));
        if (__builtin_expect(row->index == index, 1)) row->count += weight;
        else if (row->index == INT64_MIN) row->index = index, row->count += weight;
        else rest[others++] = (Bucket){index, weight};
    }
    return others;
}

KERNEL(tally_buckets) {
    PyObject *indexes_object, *weights_object, *table_object, *rest_object;
    ARRAY(indexes); ARRAY(weights); ARRAY(table); ARRAY(rest);
    if (!PyArg_ParseTuple(args, "OOOO", &indexes_object, &weights_object, &table_object, &rest_object) ||
        !borrow(indexes_object, &indexes, "indexes", I64, 1) ||
        (weights_object != Py_None && !borrow(weights_object, &weights, "weights", I64, 1)) ||
        !borrow(table_object, &table, "table", I64 | WRITABLE, 2) || !borrow(rest_object, &rest, "rest", I64 | WRITABLE, 2))
        return NULL;
    Size n = indexes.shape[0], rows = table.shape[0], others;
    REQUIRE(rest.len == 2 * indexes.len && (!weights.obj || weights.len == indexes.len), "all arrays must have one length");
    REQUIRE(table.shape[1] == 2 && rows && !(rows & (rows - 1)), "table must have 2 columns and 2^k rows");
    if (weights.obj) WITHOUT_GIL(n, others = count_buckets(indexes.buf, weights.buf, n, table.buf, rows, rest.buf));
    else WITHOUT_GIL(n, others = count_buckets(indexes.buf, NULL, n, table.buf, rows, rest.buf));
    return PyLong_FromSsize_t(others);
}

/* A float's bits are its exponent and then its fraction, so their top is its bucket. Buckets are closed below,
   which for a negative value is away from zero. */
INLINE i64 index_of(u64 magnitude, u64 negative, int bits, i64 octaves) {
    i64 index = ((magnitude - negative) >> (52 - bits)) + ((u64)(OCTAVES - 1023 + octaves) << bits);
    return negative ? -index : index;
}

INLINE u64 is_rare(u64 magnitude) { return (magnitude != 0) & (magnitude - LEAST_NORMAL >= INFINITY_BITS - LEAST_NORMAL); }

static i64 rare_index_of(u64 magnitude, u64 negative, int bits) {
    if (magnitude > INFINITY_BITS) return INT64_MIN;
    if (magnitude == INFINITY_BITS) return negative ? -INT64_MAX : INT64_MAX;
    int shift = __builtin_clzll(magnitude) - 11; /* a subnormal */
    return index_of(magnitude << shift, negative, bits, -shift);
}

VECTORISED(index_loop, (const u64 *floats, int bits, i64 *out, Size n), (floats, bits, out, n)) {
    for (Size start = 0; start < n; start += BLOCK) {
        Size end = MIN(start + BLOCK, n);
        u64 rare = 0;
        for (Size i = start; i < end; i++) {
            u64 magnitude = floats[i] & INT64_MAX;
            out[i] = index_of(magnitude, floats[i] >> 63, bits, 0) & -(i64)(magnitude != 0);
            rare |= is_rare(magnitude);
        }
        for (Size i = start; rare && i < end; i++) {
            u64 word = floats[i];
            if (is_rare(word & INT64_MAX)) out[i] = rare_index_of(word & INT64_MAX, word >> 63, bits);
        }
    }
}

KERNEL(logarithmic_indexes) {
    PyObject *floats_object, *out_object;
    int bits;
    ARRAY(floats); ARRAY(out);
    if (!PyArg_ParseTuple(args, "OiO", &floats_object, &bits, &out_object) ||
        !borrow(floats_object, &floats, "floats", U64, 1) || !borrow(out_object, &out, "out", I64 | WRITABLE, 1))
        return NULL;
    REQUIRE(floats.len == out.len, "floats and out must have one length");
    REQUIRE(bits >= 0 && bits <= 40, "bits must be from 0 to 40");
    WITHOUT_GIL(out.shape[0], index_loop(floats.buf, bits, out.buf, out.shape[0]));
    Py_RETURN_NONE;
}

MODULE(_tallies, EXPORT(tally_ids), EXPORT(tally_buckets), EXPORT(logarithmic_indexes))
