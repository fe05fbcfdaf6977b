/* The loops of the level sketch. Twins and contracts: levels.py. */
#include "common.h"

enum { ROWS = 3, LANES = 64, KINDS = 3, DEPTH = 48, LEVEL_STREAM = 40, WORD_STREAM = 41, BUCKET_STREAM = 44 };
enum { DOUBTS = 4, READINGS = 1 << DOUBTS };

INLINE u64 level_of(u64 id, u64 splits) {
    u64 place = draw(id, LEVEL_STREAM), slice = bucket_of(place, splits);
    u64 halvings = __builtin_clzll(place * splits | 1ULL << (63 - DEPTH));
    return splits - 1 - slice + (halvings & -(u64)(slice == 0));
}

INLINE u64 home_of(u64 word, u64 width) { return bucket_of(draw(word ^ -(word >> 63), BUCKET_STREAM), width); }

INLINE u64 unmix(u64 x) {
    x = (x ^ x >> 33) * 0x9CB4B2F8129337DBULL;
    x = (x ^ x >> 33) * 0x4F74430C22A54005ULL;
    return x ^ x >> 33;
}

VECTORISED(level_loop, (const u64 *records, Size n, Size columns, u64 splits, u32 *levels),
           (records, n, columns, splits, levels)) {
    for (Size i = 0; i < n; i++) levels[i] = level_of(records[i * columns], splits);
}

static void sort_loop(const u64 *records, Size n, Size columns, u64 splits, u32 *levels, u64 *out, i64 *ends) {
    level_loop(records, n, columns, splits, levels);
    memset(ends, 0, (splits + DEPTH) * sizeof *ends);
    for (Size i = 0; i < n; i++) ends[levels[i]]++;
    for (i64 level = 0, start = 0; level < (i64)splits + DEPTH; level++) {
        i64 size = ends[level];
        ends[level] = start;
        start += size;
    }
    for (Size i = 0; i < n; i++) {
        Size to = ends[levels[i]]++;
        for (Size column = 0; column < columns; column++) out[column * n + to] = records[i * columns + column];
    }
}

KERNEL(sort_by_level) {
    PyObject *records_object, *out_object, *ends_object;
    Size splits;
    ARRAY(records); ARRAY(out); ARRAY(ends);
    if (!PyArg_ParseTuple(args, "OnOO", &records_object, &splits, &out_object, &ends_object) ||
        !borrow(records_object, &records, "records", U64, 2) || !borrow(out_object, &out, "out", U64 | WRITABLE, 2) ||
        !borrow(ends_object, &ends, "ends", I64 | WRITABLE, 1))
        return NULL;
    Size n = records.shape[0], columns = records.shape[1];
    REQUIRE(columns > 0 && out.shape[0] == columns && out.shape[1] == n, "out must have the transposed shape of records");
    REQUIRE(splits > 0 && splits < 1 << 24 && ends.shape[0] == splits + DEPTH, "ends must have an entry for each level");
    u32 *levels = malloc((n + 1) * sizeof *levels);
    if (!levels) return PyErr_NoMemory();
    WITHOUT_GIL(n, sort_loop(records.buf, n, columns, splits, levels, out.buf, ends.buf));
    free(levels);
    Py_RETURN_NONE;
}

VECTORISED(locate_loop,
           (const u64 *restrict ids, const u64 *restrict kinds, Size n, u64 width, u64 *restrict buckets,
            u64 *restrict words),
           (ids, kinds, n, width, buckets, words)) {
    for (u64 row = 0; row < ROWS; row++)
        for (Size i = 0; i < n; i++) {
            u64 word = draw(ids[i], WORD_STREAM + row), bucket = home_of(word, width) + 2 * kinds[i] + (word >> 63);
            buckets[row * n + i] = row * width + MIN(bucket, bucket - width);
            words[row * n + i] = word;
        }
}

KERNEL(locate_codewords) {
    PyObject *ids_object, *kinds_object, *buckets_object, *words_object;
    Size width;
    ARRAY(ids); ARRAY(kinds); ARRAY(buckets); ARRAY(words);
    if (!PyArg_ParseTuple(args, "OOnOO", &ids_object, &kinds_object, &width, &buckets_object, &words_object) ||
        !borrow(ids_object, &ids, "ids", U64, 1) || !borrow(kinds_object, &kinds, "kinds", U64, 1) ||
        !borrow(buckets_object, &buckets, "buckets", I64 | WRITABLE, 2) ||
        !borrow(words_object, &words, "words", U64 | WRITABLE, 2))
        return NULL;
    Size n = ids.shape[0];
    REQUIRE(kinds.len == ids.len && buckets.shape[0] == ROWS && words.shape[0] == ROWS && buckets.shape[1] == n &&
                words.shape[1] == n,
            "buckets and words must have three rows, and a column for each id and kind");
    REQUIRE(width >= 2 * KINDS && width < 1LL << 32, "width is out of range");
    WITHOUT_GIL(n, locate_loop(ids.buf, kinds.buf, n, width, buckets.buf, words.buf));
    Py_RETURN_NONE;
}

#define FOUR(bit) 1u << (bit), 2u << (bit), 4u << (bit), 8u << (bit)
static const u32 BITS[32] = {FOUR(0), FOUR(4), FOUR(8), FOUR(12), FOUR(16), FOUR(20), FOUR(24), FOUR(28)};

/* Unsigned, so that a sum may wrap as NumPy's does. */
#define ADD_SIGNS(type)                                                                       \
    for (Size i = 0; i < n; i++) {                                                            \
        const char *ahead = (char *)((type *)counters + buckets[MIN(i + 6, n - 1)] * LANES);  \
        for (size_t byte = 0; byte <= LANES * sizeof(type); byte += 64)                       \
            __builtin_prefetch(ahead + byte, 1);                                              \
        type *restrict lanes = (type *)counters + buckets[i] * LANES;                         \
        type count = counts[i], opposite = -count;                                            \
        u32 low = words[i], high = words[i] >> 32;                                            \
        for (int j = 0; j < 32; j++) lanes[j] += low & BITS[j] ? count : opposite;            \
        for (int j = 0; j < 32; j++) lanes[32 + j] += high & BITS[j] ? count : opposite;      \
    }

VECTORISED(add_row, (void *counters, int wide, const i64 *buckets, const u64 *words, const i64 *counts, Size n),
           (counters, wide, buckets, words, counts, n)) {
    if (wide) ADD_SIGNS(u64) else ADD_SIGNS(u32)
}

VECTORISED(count_strays, (const u64 *buckets, Size n, u64 limit, Size *strays), (buckets, n, limit, strays)) {
    Size total = 0;
    for (Size i = 0; i < n; i++) total += buckets[i] >= limit;
    *strays = total;
}

KERNEL(add_codewords) {
    PyObject *counters_object, *buckets_object, *words_object, *counts_object;
    ARRAY(counters); ARRAY(buckets); ARRAY(words); ARRAY(counts);
    if (!PyArg_ParseTuple(args, "OOOO", &counters_object, &buckets_object, &words_object, &counts_object) ||
        !borrow(counters_object, &counters, "counters", I32 | I64 | WRITABLE, 2) ||
        !borrow(buckets_object, &buckets, "buckets", I64, 2) || !borrow(words_object, &words, "words", U64, 2) ||
        !borrow(counts_object, &counts, "counts", I64, 1))
        return NULL;
    Size rows = buckets.shape[0], n = counts.shape[0], strays;
    REQUIRE(counters.shape[1] == LANES, "a bucket must have 64 counters");
    REQUIRE(buckets.shape[1] == n && words.shape[0] == rows && words.shape[1] == n,
            "buckets and words must have one shape, with a column for each count");
    count_strays(buckets.buf, rows * n, counters.shape[0], &strays);
    REQUIRE(!strays, "a bucket is out of range");
    WITHOUT_GIL(n, for (Size row = 0; row < rows; row++) add_row(
                       counters.buf, counters.itemsize == 8, (i64 *)buckets.buf + row * n,
                       (u64 *)words.buf + row * n, counts.buf, n));
    Py_RETURN_NONE;
}

VECTORISED(spell_loop,
           (const i64 *counters, const i64 *buckets, Size n, u64 width, u64 splits, const i64 *levels, u64 *out,
            Size *count),
           (counters, buckets, n, width, splits, levels, out, count)) {
    for (Size i = 0; i < n; i++) {
        const i64 *lanes = counters + buckets[i] * LANES;
        u64 words[READINGS], shifts[READINGS], word = 0, any = 0;
        u32 strengths[LANES], above = 0;
        for (u64 j = 0; j < LANES; j++) {
            u64 size = lanes[j] < 0 ? -(u64)lanes[j] : (u64)lanes[j];
            strengths[j] = MIN(size, 1 << 24) << 6 | j;
            word |= (u64)(lanes[j] > 0) << j;
            any |= size;
        }
        if (!any) continue;
        words[0] = word;
        for (int doubt = 0; doubt < DOUBTS; doubt++) {
            u32 least = -1; /* Lanes that were taken already wrap round, and so lose. */
            for (int j = 0; j < LANES; j++) least = MIN(least, strengths[j] - above);
            for (int j = 0; j < 1 << doubt; j++) words[(1 << doubt) + j] = words[j] ^ 1ULL << (above + least) % LANES;
            above += least + 1;
        }
        u64 row = buckets[i] / width, bucket = buckets[i] % width;
        for (int j = 0; j < READINGS; j++) {
            u64 shift = bucket - home_of(words[j], width);
            shifts[j] = MIN(shift, shift + width);
        }
        for (int j = 0; j < READINGS; j++) {
            if (shifts[j] >= 2 * KINDS) continue;
            u64 id = unmix(words[j] ^ -((words[j] >> 63 ^ shifts[j]) & 1)) - (WORD_STREAM + row % ROWS + 1) * GOLDEN;
            if (level_of(id, splits) != (u64)levels[row / ROWS]) continue;
            u64 *key = out + 3 * (*count)++;
            key[0] = id, key[1] = shifts[j] >> 1, key[2] = row / ROWS;
        }
    }
}

KERNEL(spell_keys) {
    PyObject *counters_object, *buckets_object, *levels_object, *out_object;
    Size splits, strays, count = 0;
    ARRAY(counters); ARRAY(buckets); ARRAY(levels); ARRAY(out);
    if (!PyArg_ParseTuple(args, "OOnOO", &counters_object, &buckets_object, &splits, &levels_object, &out_object) ||
        !borrow(counters_object, &counters, "counters", I64, 2) || !borrow(buckets_object, &buckets, "buckets", I64, 1) ||
        !borrow(levels_object, &levels, "levels", I64, 1) || !borrow(out_object, &out, "out", U64 | WRITABLE, 2))
        return NULL;
    Size n = buckets.shape[0], rows = ROWS * levels.shape[0], width = rows ? counters.shape[0] / rows : 0;
    REQUIRE(counters.shape[1] == LANES, "a bucket must have 64 counters");
    REQUIRE(width >= 2 * KINDS && width < 1LL << 32 && width * rows == counters.shape[0],
            "counters must have three equal rows for each level");
    REQUIRE(splits > 0 && splits < 1 << 24, "splits is out of range");
    REQUIRE(out.shape[0] == READINGS * n && out.shape[1] == 3, "out must have three words for each reading");
    count_strays(buckets.buf, n, counters.shape[0], &strays);
    REQUIRE(!strays, "a bucket is out of range");
    WITHOUT_GIL(n, spell_loop(counters.buf, buckets.buf, n, width, splits, levels.buf, out.buf, &count));
    return PyLong_FromSsize_t(count);
}

#define FOLD(values, half) \
    for (int j = 0; j < half; j++) values[j] += values[half + j]

INLINE double mean_by_halves(double *values) {
    FOLD(values, 32); FOLD(values, 16); FOLD(values, 8); FOLD(values, 4); FOLD(values, 2); FOLD(values, 1);
    return values[0] / LANES;
}

VECTORISED(correlate_loop, (const i64 *counters, const i64 *buckets, const u64 *words, Size n, double *out),
           (counters, buckets, words, n, out)) {
    for (Size i = 0; i < n; i++) {
        const i64 *lanes = counters + buckets[i] * LANES, *ahead = counters + buckets[MIN(i + 3, n - 1)] * LANES;
        for (int j = 0; j < LANES; j += 8) __builtin_prefetch(ahead + j);
        double aligned[LANES], terms[LANES];
        for (u64 j = 0; j < LANES; j++) {
            u64 flip = (words[i] >> j & 1) - 1;
            terms[j] = aligned[j] = (i64)((lanes[j] ^ flip) - flip);
        }
        double signal = out[i] = mean_by_halves(terms);
        for (int j = 0; j < LANES; j++) {
            double rest = (float)(aligned[j] - signal);
            terms[j] = rest * rest;
        }
        out[n + i] = mean_by_halves(terms);
    }
}

KERNEL(correlate_codewords) {
    PyObject *counters_object, *buckets_object, *words_object, *out_object;
    ARRAY(counters); ARRAY(buckets); ARRAY(words); ARRAY(out);
    if (!PyArg_ParseTuple(args, "OOOO", &counters_object, &buckets_object, &words_object, &out_object) ||
        !borrow(counters_object, &counters, "counters", I64, 2) || !borrow(buckets_object, &buckets, "buckets", I64, 1) ||
        !borrow(words_object, &words, "words", U64, 1) || !borrow(out_object, &out, "out", U64 | WRITABLE, 2))
        return NULL;
    Size n = buckets.shape[0], strays;
    REQUIRE(counters.shape[1] == LANES, "a bucket must have 64 counters");
    REQUIRE(words.shape[0] == n && out.shape[0] == 2 && out.shape[1] == n,
            "words and the two rows of out must have an entry for each bucket");
    count_strays(buckets.buf, n, counters.shape[0], &strays);
    REQUIRE(!strays, "a bucket is out of range");
    WITHOUT_GIL(n, correlate_loop(counters.buf, buckets.buf, words.buf, n, out.buf));
    Py_RETURN_NONE;
}

MODULE(_levels, EXPORT(sort_by_level), EXPORT(locate_codewords), EXPORT(add_codewords), EXPORT(spell_keys),
       EXPORT(correlate_codewords))
