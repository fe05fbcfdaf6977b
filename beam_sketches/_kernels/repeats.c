/* Counts integers that lie in a small range. Twin and contract: repeats.py. */
#include "common.h"

/* Stops at the first value that is out of range or whose counter is full, takes back the others, and returns 0. */
#define COUNT(name, Value, Counter)                                                           \
    static int name(const void *from, Size n, u64 low, void *to, u64 size) {                  \
        const Value *values = from;                                                           \
        Counter *counters = to;                                                               \
        Size row = 0;                                                                         \
        for (; row < n; row++) {                                                              \
            u64 place = (u64)(i64)values[row] - low;                                          \
            if (place >= size || counters[place] == (Counter)-1) break;                       \
            counters[place]++;                                                                \
        }                                                                                     \
        if (row == n) return 1;                                                               \
        while (row--) counters[(u64)(i64)values[row] - low]--;                                \
        return 0;                                                                             \
    }

COUNT(short_in_bytes, i32, u8)
COUNT(short_in_words, i32, u32)
COUNT(long_in_bytes, i64, u8)
COUNT(long_in_words, i64, u32)

KERNEL(count_in_range) {
    PyObject *values_object, *counters_object;
    long long low;
    int fitted;
    ARRAY(values); ARRAY(counters);
    if (!PyArg_ParseTuple(args, "OLO", &values_object, &low, &counters_object) ||
        !borrow(values_object, &values, "values", I32 | I64, 1) ||
        !borrow(counters_object, &counters, "counters", U8 | U32 | WRITABLE, 1))
        return NULL;
    REQUIRE((char *)values.buf >= (char *)counters.buf + counters.len ||
                (char *)counters.buf >= (char *)values.buf + values.len || !values.len || !counters.len,
            "values and counters must not overlap");
    int (*count)(const void *, Size, u64, void *, u64) =
        values.itemsize == 4 ? (counters.itemsize == 1 ? short_in_bytes : short_in_words)
                             : (counters.itemsize == 1 ? long_in_bytes : long_in_words);
    WITHOUT_GIL(values.shape[0], fitted = count(values.buf, values.shape[0], low, counters.buf, counters.shape[0]));
    return PyBool_FromLong(fitted);
}

MODULE(_repeats, EXPORT(count_in_range))
