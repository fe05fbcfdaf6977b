/* Keeps a netted table in few bytes. Twins and contracts: tables.py. */
#include "common.h"

typedef struct {
    const u8 *sizes, *rows;
    Size n, stride;
} Table;

/* A row ends with its id, so 8 bytes can be read or written at any of its columns. */
INLINE u64 word_at(const u8 *place, int size) {
    u64 word;
    memcpy(&word, place, 8);
    return size < 8 ? word & ((1ULL << 8 * size) - 1) : word;
}

INLINE u8 *put(u8 *place, u64 word, int size) { return memcpy(place, &word, 8), place + size; }

INLINE u64 zigzag(u64 count) { return count << 1 ^ -(count >> 63); }

INLINE u64 count_at(Table table, const u8 *row) {
    u64 word = word_at(row, table.sizes[0]);
    return word >> 1 ^ -(word & 1);
}

static Size stride_of(const u8 *sizes, Size width) {
    Size stride = 8;
    for (Size column = 0; column < width - 1; column++) stride += sizes[column];
    return stride;
}

/* Returns 0 with an error set. */
static int open_table(PyObject *bytes, Size width, Table *table) {
    const u8 *data = (const u8 *)PyBytes_AsString(bytes);
    Size length = PyBytes_Size(bytes);
    int valid = width >= 2 && width <= 65536 && (!length || length >= width - 1);
    *table = (Table){data, data, 0, 8};
    if (valid && length) {
        for (Size column = 0; column < width - 1; column++) valid &= data[column] <= 8;
        table->rows += width - 1, table->stride = stride_of(data, width);
        table->n = (length - (width - 1)) / table->stride;
        valid &= (length - (width - 1)) % table->stride == 0;
    }
    if (!valid) PyErr_SetString(PyExc_ValueError, "table must hold whole rows");
    return valid;
}

/* Writes rows with these `sizes` and returns their end. `bits` gathers what each column really needs. */
static u8 *merge(Table old, const u8 *log, Size n, Size width, u64 mask, const u8 *sizes, u64 *bits, u8 *out) {
    const u8 *row = old.rows, *rows_end = row + old.n * old.stride, *log_end = log + n * width * 8;
    while (row < rows_end || log < log_end) {
        int in_old = row < rows_end, in_log = log < log_end;
        u64 ours = in_old ? word_at(row + old.stride - 8, 8) : ~0ULL, theirs = in_log ? word_at(log, 8) : ~0ULL;
        in_old &= ours <= theirs, in_log &= theirs <= ours;
        u64 count = ((in_old ? count_at(old, row) : 0) + (in_log ? word_at(log + 8, 8) : 0)) & mask;
        if (count) {
            bits[0] |= zigzag(count), out = put(out, zigzag(count), sizes[0]);
            for (Size column = 1, at = 0; column < width - 1; column++) {
                u64 label = in_old ? word_at(row + (at += old.sizes[column - 1]), old.sizes[column])
                                   : word_at(log + 8 * (column + 1), 8);
                bits[column] |= label, out = put(out, label, sizes[column]);
            }
            out = put(out, MIN(ours, theirs), 8);
        }
        row += in_old * old.stride, log += in_log * width * 8;
    }
    return out;
}

/* Sets each size to what its column needs, and tells whether any changed. */
static int refit(u8 *sizes, const u64 *bits, Size width) {
    int changed = 0;
    for (Size column = 0; column < width - 1; column++) {
        u8 size = bits[column] ? 8 - __builtin_clzll(bits[column]) / 8 : 0;
        changed |= size != sizes[column], sizes[column] = size;
    }
    return changed;
}

KERNEL(merge_table) {
    PyObject *bytes, *result = NULL;
    Size width;
    int parity;
    Table old;
    ARRAY(log);
    if (!PyArg_ParseTuple(args, "Sy*np", &bytes, &log, &width, &parity) || !open_table(bytes, width, &old)) return NULL;
    REQUIRE(log.len % (width * 8) == 0, "log must hold whole records");
    Size n = log.len / (width * 8);
    u64 *bits = PyMem_Calloc(width, sizeof(u64));
    u8 *sizes = PyMem_Malloc(width + (old.n + n) * width * 8), *end;
    if (bits && sizes) {
        /* The columns seldom change in size, so the old sizes are tried first. */
        u8 *rows = sizes + width - 1;
        if (old.n) memcpy(sizes, old.sizes, width - 1);
        else memset(sizes, 1, width - 1);
        do WITHOUT_GIL(old.n + n, end = merge(old, log.buf, n, width, parity ? 1 : ~0ULL, sizes, bits, rows));
        while (refit(sizes, bits, width));
        result = PyBytes_FromStringAndSize((char *)sizes, end == rows ? 0 : end - sizes);
    } else {
        PyErr_NoMemory();
    }
    PyMem_Free(bits);
    PyMem_Free(sizes);
    return result;
}

static void unpack(Table table, Size width, u8 *out) {
    for (const u8 *row = table.rows; row < table.rows + table.n * table.stride; row += table.stride) {
        out = put(put(out, word_at(row + table.stride - 8, 8), 8), count_at(table, row), 8);
        for (Size column = 1, at = 0; column < width - 1; column++)
            out = put(out, word_at(row + (at += table.sizes[column - 1]), table.sizes[column]), 8);
    }
}

KERNEL(table_records) {
    PyObject *bytes;
    Size width;
    Table table;
    if (!PyArg_ParseTuple(args, "Sn", &bytes, &width) || !open_table(bytes, width, &table)) return NULL;
    PyObject *result = PyByteArray_FromStringAndSize(NULL, table.n * width * 8);
    u8 *out = result ? (u8 *)PyByteArray_AsString(result) : NULL;
    if (out) WITHOUT_GIL(table.n, unpack(table, width, out));
    return result;
}

MODULE(_tables, EXPORT(merge_table), EXPORT(table_records))
