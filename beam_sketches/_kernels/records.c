/* Nets a log of records. Twin and contract: records.py. */
#include "common.h"

typedef struct {
    u64 id, count, row;
} Entry;

static int by_id(const void *a, const void *b) {
    u64 x = ((const Entry *)a)->id, y = ((const Entry *)b)->id;
    return (x > y) - (x < y);
}

static int bits_for(Size n) { return 64 - __builtin_clzll(n | 1); }

/* Leaves an entry for each id, with its summed count and its first row. `slots` is zeroed. */
static Size gather(const u8 *log, Size n, Size width, u32 *slots, int bits, Entry *entries) {
    Size distinct = 0;
    for (Size row = 0; row < n; row++) {
        u64 id, count = 1;
        memcpy(&id, log + row * width * 8, 8);
        if (width > 1) memcpy(&count, log + row * width * 8 + 8, 8);
        u64 slot = id * GOLDEN >> (64 - bits);
        while (slots[slot] && entries[slots[slot] - 1].id != id) slot = (slot + 1) & ((1ULL << bits) - 1);
        if (slots[slot]) entries[slots[slot] - 1].count += count;
        else entries[distinct] = (Entry){id, count, row}, slots[slot] = ++distinct;
    }
    return distinct;
}

/* Ids are uniform, so dealing them out by their top bits leaves almost nothing to sort. */
static void sort(const Entry *entries, Size n, u32 *ends, Entry *sorted) {
    int bits = bits_for(n);
    Size piles = (Size)1 << bits;
    memset(ends, 0, (piles + 1) * sizeof(u32));
    for (Size i = 0; i < n; i++) ends[(entries[i].id >> (64 - bits)) + 1]++;
    u32 tallest = 0;
    for (Size pile = 1; pile <= piles; pile++) {
        if (ends[pile] > tallest) tallest = ends[pile];
        ends[pile] += ends[pile - 1];
    }
    for (Size i = 0; i < n; i++) sorted[ends[entries[i].id >> (64 - bits)]++] = entries[i];
    if (tallest > 32) qsort(sorted, n, sizeof(Entry), by_id);
    for (Size i = 1; i < n; i++) {
        Entry entry = sorted[i];
        Size j = i;
        for (; j && sorted[j - 1].id > entry.id; j--) sorted[j] = sorted[j - 1];
        sorted[j] = entry;
    }
}

static Size net(const u8 *log, Size n, Size width, u32 *slots, int bits, Entry *entries) {
    Size distinct = gather(log, n, width, slots, bits, entries), kept = 0;
    for (Size i = 0; i < distinct; i++)
        if (entries[i].count) entries[kept++] = entries[i];
    sort(entries, kept, slots, entries + n);
    return kept;
}

VECTORISED(fill_loop, (const u64 *ids, const u64 *counts, u64 *out, Size n, Size width), (ids, counts, out, n, width)) {
    if (width == 2 && !counts) for (Size i = 0; i < n; i++) out[2 * i] = ids[i], out[2 * i + 1] = 1;
    else for (Size i = 0; i < n; i++) out[width * i] = ids[i], out[width * i + 1] = counts ? counts[i] : 1;
}

KERNEL(fill_records) {
    PyObject *ids_object, *counts_object, *records_object;
    ARRAY(ids); ARRAY(counts); ARRAY(records);
    if (!PyArg_ParseTuple(args, "OOO", &ids_object, &counts_object, &records_object) ||
        !borrow(ids_object, &ids, "ids", U64, 1) || !borrow(records_object, &records, "records", U64 | WRITABLE, 2) ||
        (counts_object != Py_None && !borrow(counts_object, &counts, "counts", I64, 1)))
        return NULL;
    Size n = ids.shape[0], width = records.shape[1];
    REQUIRE(width >= 2 && records.shape[0] == n && (!counts.obj || counts.len == ids.len), "each id needs a record and a count");
    WITHOUT_GIL(n, fill_loop(ids.buf, counts.buf, records.buf, n, width));
    Py_RETURN_NONE;
}

static int is_netted(const u8 *log, Size n, Size width) {
    for (u64 row = 0, last = 0, id, count = 1; row < (u64)n; row++, last = id) {
        memcpy(&id, log + row * width * 8, 8);
        if (width > 1) memcpy(&count, log + row * width * 8 + 8, 8);
        if (!count || (row && id <= last)) return 0;
    }
    return 1;
}

KERNEL(net_records) {
    Size width, kept;
    ARRAY(log);
    if (!PyArg_ParseTuple(args, "y*n", &log, &width)) return NULL;
    REQUIRE(width >= 1 && width <= 65536 && log.len % (width * 8) == 0, "log must hold whole records");
    Size n = log.len / (width * 8);
    REQUIRE(n < 1 << 30, "log is too long");
    if (is_netted(log.buf, n, width)) return PyByteArray_FromStringAndSize(log.buf, log.len);
    int bits = bits_for(n) + 1;
    u32 *slots = PyMem_Calloc((Size)1 << bits, sizeof(u32));
    Entry *entries = PyMem_Malloc(2 * n * sizeof(Entry));
    PyObject *out = NULL;
    if (slots && entries) {
        WITHOUT_GIL(n, kept = net(log.buf, n, width, slots, bits, entries));
        out = PyByteArray_FromStringAndSize(NULL, kept * width * 8);
    } else {
        PyErr_NoMemory();
    }
    char *record = out ? PyByteArray_AsString(out) : NULL;
    for (Size i = 0; out && i < kept; i++, record += width * 8) {
        memcpy(record, (const u8 *)log.buf + entries[n + i].row * width * 8, width * 8);
        if (width > 1) memcpy(record + 8, &entries[n + i].count, 8);
    }
    PyMem_Free(slots);
    PyMem_Free(entries);
    return out;
}

KERNEL(record_mass) {
    Size width;
    ARRAY(log);
    if (!PyArg_ParseTuple(args, "y*n", &log, &width)) return NULL;
    REQUIRE(width >= 2 && width <= 65536 && log.len % (width * 8) == 0, "log must hold whole records with counts");
    u128 mass = 0;
    for (Size at = 8; at < log.len; at += width * 8) {
        i64 count;
        memcpy(&count, (const u8 *)log.buf + at, 8);
        mass += count < 0 ? -(u64)count : (u64)count;
    }
    return PyLong_FromUnsignedLongLong(MIN(mass, 1ULL << 63));
}

MODULE(_records, EXPORT(fill_records), EXPORT(net_records), EXPORT(record_mass))
