/* Counts equal integers. Twin and contract: repeats.py. */
#include "common.h"

typedef struct {
    const void *values;
    int wide;
    const i64 *weights;
    Size n;
} Column;

INLINE i64 value_at(Column column, int wide, Size row) {
    return wide ? ((const i64 *)column.values)[row] : ((const i32 *)column.values)[row];
}

VECTORISED(find_range, (Column column, i64 *low, i64 *high), (column, low, high)) {
    i64 least = INT64_MAX, most = INT64_MIN;
    for (Size row = 0; row < column.n; row++) {
        i64 value = column.wide ? value_at(column, 1, row) : value_at(column, 0, row);
        least = MIN(least, value), most = value > most ? value : most;
    }
    *low = least, *high = most;
}

/* A slot holds the number of its value's entry, from 1. If `direct`, each value of the range has a slot of its own. */
INLINE Size gather(Column column, int wide, int direct, u64 low, u32 *slots, u64 mask, i64 *firsts, u64 *counts) {
    Size distinct = 0;
    for (Size row = 0; row < column.n; row++) {
        i64 value = value_at(column, wide, row);
        u64 slot = (direct ? value - low : mix(value)) & mask;
        while (!direct && slots[slot] && value_at(column, wide, firsts[slots[slot] - 1]) != value)
            slot = (slot + 1) & mask;
        /* Without a branch, which a column of some thousands of values would miss half the time. */
        u32 known = slots[slot], entry = known ? known : distinct + 1;
        firsts[distinct] = row, counts[distinct] = 0;
        distinct += !known;
        slots[slot] = entry;
        counts[entry - 1] += column.weights ? (u64)column.weights[row] : 1;
    }
    return distinct;
}

/* Returns -1 if memory is short. */
static Size count_column(Column column, i64 *firsts, u64 *counts) {
    i64 low, high;
    find_range(column, &low, &high);
    u64 span = (u64)high - (u64)low;
    int direct = span < 8 * (u64)column.n;
    u64 mask = ~0ULL >> __builtin_clzll((direct ? span : 3 * (u64)column.n) | 1);
    u32 *slots = calloc(mask + 1, sizeof *slots);
    if (!slots) return -1;
#define GATHER(wide, direct) gather(column, wide, direct, low, slots, mask, firsts, counts)
    Size distinct = column.wide ? (direct ? GATHER(1, 1) : GATHER(1, 0)) : (direct ? GATHER(0, 1) : GATHER(0, 0));
    free(slots);
    return distinct;
}

KERNEL(count_repeats) {
    PyObject *values_object, *weights_object, *firsts_object, *counts_object;
    ARRAY(values); ARRAY(weights); ARRAY(firsts); ARRAY(counts);
    if (!PyArg_ParseTuple(args, "OOOO", &values_object, &weights_object, &firsts_object, &counts_object) ||
        !borrow(values_object, &values, "values", I32 | I64, 1) ||
        (weights_object != Py_None && !borrow(weights_object, &weights, "weights", I64, 1)) ||
        !borrow(firsts_object, &firsts, "firsts", I64 | WRITABLE, 1) ||
        !borrow(counts_object, &counts, "counts", I64 | WRITABLE, 1))
        return NULL;
    Size n = values.shape[0], distinct;
    REQUIRE(firsts.shape[0] == n && counts.shape[0] == n && (!weights.obj || weights.shape[0] == n),
            "values, weights, firsts and counts must have one length");
    REQUIRE(n < 1LL << 31, "there are too many values");
    Column column = {values.buf, values.itemsize == 8, weights.buf, n};
    WITHOUT_GIL(n, distinct = count_column(column, firsts.buf, counts.buf));
    return distinct < 0 ? PyErr_NoMemory() : PyLong_FromSsize_t(distinct);
}

MODULE(_repeats, EXPORT(count_repeats))
