/* Nets a log of records. Twin and contract: records.py. */
#include "common.h"

typedef struct {
    u64 id, row;
} Entry;

/* The first record of each id that has been met, with the sum of its counts. A slot is 0, or one more than a row. */
typedef struct {
    u64 *records;
    u32 *slots;
    Size width, distinct;
    int bits;
} Tally;

INLINE void free_tally(Tally *tally) { PyMem_Free(tally->records), PyMem_Free(tally->slots); }

#define TALLY(name, width) Tally name __attribute__((cleanup(free_tally))) = {NULL, NULL, width, 0, 0}

static int by_id(const void *a, const void *b) {
    u64 x = ((const Entry *)a)->id, y = ((const Entry *)b)->id;
    return (x > y) - (x < y);
}

static int bits_for(Size n) { return 64 - __builtin_clzll(n | 1); }

INLINE u32 *slot_of(Tally tally, u64 id) {
    u64 place = id * GOLDEN >> (64 - tally.bits);
    while (tally.slots[place] && tally.records[(tally.slots[place] - 1) * tally.width] != id)
        place = (place + 1) & ((1ULL << tally.bits) - 1);
    return tally.slots + place;
}

/* Keeps at least half of the slots free. Returns 0 with an error set. */
static int make_room(Tally *tally, Size more) {
    int bits = bits_for(tally->distinct + more) + 1;
    if (bits <= tally->bits) return 1;
    if (bits > 31) return PyErr_SetString(PyExc_ValueError, "log is too long"), 0;
    u64 *records = PyMem_Realloc(tally->records, tally->width * 8 << (bits - 1));
    if (records) tally->records = records;
    PyMem_Free(tally->slots);
    tally->slots = PyMem_Calloc((Size)1 << bits, sizeof(u32)), tally->bits = bits;
    if (!records || !tally->slots) return PyErr_NoMemory(), 0;
    for (Size row = 0; row < tally->distinct; row++) *slot_of(*tally, records[row * tally->width]) = row + 1;
    return 1;
}

/* Returns how many ids the tally then has. */
INLINE Size gather(Tally tally, const u8 *log, Size n, Size width) {
    tally.width = width;
    for (const u8 *end = log + n * width * 8; log < end; log += width * 8) {
        u64 id, count = 0;
        memcpy(&id, log, 8);
        if (width > 1) memcpy(&count, log + 8, 8);
        u32 *slot = slot_of(tally, id);
        if (!*slot) memcpy(tally.records + tally.distinct * width, log, width * 8), *slot = ++tally.distinct;
        else if (width > 1) tally.records[(*slot - 1) * width + 1] += count;
    }
    return tally.distinct;
}

/* Returns 0 with an error set. The usual widths have loops of their own. */
static int count_into(Tally *tally, const u8 *log, Size n) {
    Size width = tally->width;
    if (!make_room(tally, n)) return 0;
    WITHOUT_GIL(n, tally->distinct = width == 1   ? gather(*tally, log, n, 1)
                                     : width == 2 ? gather(*tally, log, n, 2)
                                     : width == 3 ? gather(*tally, log, n, 3)
                                                  : gather(*tally, log, n, width));
    return 1;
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

/* The records whose counts are not zero, by ascending id. It uses up the slots. */
static PyObject *netted(const Tally *tally) {
    Size width = tally->width, kept = 0;
    Entry *entries = PyMem_Malloc(2 * tally->distinct * sizeof(Entry));
    if (!entries) return PyErr_NoMemory();
    for (Size row = 0; row < tally->distinct; row++)
        if (width == 1 || tally->records[row * width + 1]) entries[kept++] = (Entry){tally->records[row * width], row};
    if (kept) WITHOUT_GIL(kept, sort(entries, kept, tally->slots, entries + kept));
    PyObject *out = PyByteArray_FromStringAndSize(NULL, kept * width * 8);
    char *record = out ? PyByteArray_AsString(out) : NULL;
    for (Size i = 0; out && i < kept; i++, record += width * 8)
        memcpy(record, tally->records + entries[kept + i].row * width, width * 8);
    PyMem_Free(entries);
    return out;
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
    Size width;
    ARRAY(log);
    if (!PyArg_ParseTuple(args, "y*n", &log, &width)) return NULL;
    REQUIRE(width >= 1 && width <= 65536 && log.len % (width * 8) == 0, "log must hold whole records");
    Size n = log.len / (width * 8);
    if (is_netted(log.buf, n, width)) return PyByteArray_FromStringAndSize(log.buf, log.len);
    TALLY(tally, width);
    return count_into(&tally, log.buf, n) ? netted(&tally) : NULL;
}

/* Returns 0 with an error set. */
static int count_block(Tally *tally, PyObject *object) {
    ARRAY(block);
    if (!borrow(object, &block, "a block", U64, 2)) return 0;
    if (block.shape[1] != tally->width) return PyErr_SetString(PyExc_ValueError, "a block must hold whole records"), 0;
    return count_into(tally, block.buf, block.shape[0]);
}

KERNEL(net_blocks) {
    PyObject *iterable, *block;
    Size width, most_ids;
    if (!PyArg_ParseTuple(args, "Onn", &iterable, &width, &most_ids)) return NULL;
    REQUIRE(width >= 1 && width <= 65536, "width is out of range");
    TALLY(tally, width);
    PyObject *blocks = PyObject_GetIter(iterable);
    for (int going = !!blocks; going && (block = PyIter_Next(blocks));) {
        going = count_block(&tally, block) && tally.distinct <= most_ids;
        Py_DECREF(block);
    }
    Py_XDECREF(blocks);
    return PyErr_Occurred() ? NULL : netted(&tally);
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

MODULE(_records, EXPORT(fill_records), EXPORT(net_records), EXPORT(net_blocks), EXPORT(record_mass))
