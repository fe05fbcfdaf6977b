/* Scatters records into counters. Twins and contracts: counters.py. */
#include "scatter.h"

#define CELL_ROWS 5

/* Copies a block's ids and counts to where vectors can read them, and returns how many there are. */
INLINE Size unpack(Records records, Size start, u64 *ids, u64 *counts) {
    Size n = MIN(BLOCK, records.n - start);
    const u64 *record = records.words + start * records.width;
    for (Size i = 0; i < n; i++, record += records.width) ids[i] = record[0], counts[i] = record[1];
    return n;
}

INLINE void add_at(void *counters, int wide, const u64 *places, const u64 *amounts, Size n) {
    if (wide) for (Size i = 0; i < n; i++) ((u64 *)counters)[places[i]] += amounts[i];
    else for (Size i = 0; i < n; i++) ((u32 *)counters)[places[i]] += (u32)amounts[i];
}

VECTORISED(bit_loop, (u64 *bitmaps, u64 mask, const u64 *coupons, Size n), (bitmaps, mask, coupons, n)) {
    /* Soon the common ranks are set in every bitmap. Vectors then pick out the few coupons that can matter. */
    u64 everywhere = (u64)n > mask / 4 ? ~0ULL : 0;
    for (u64 i = 0; i <= mask && everywhere; i += 256)
        for (u64 j = i; j < MIN(i + 256, mask + 1); j++) everywhere &= bitmaps[j];
    if (!(everywhere & 2)) {
        for (Size i = 0; i < n; i++) bitmaps[coupons[i] >> 6 & mask] |= 1ULL << (coupons[i] & 63);
        return;
    }
    for (Size start = 0; start < n; start += 64) {
        u64 count = MIN(64, n - start), rare = 0;
        for (u64 i = 0; i < count; i++) rare |= (~everywhere >> (coupons[start + i] & 63) & 1) << i;
        for (; rare; rare &= rare - 1) {
            u64 coupon = coupons[start + __builtin_ctzll(rare)];
            bitmaps[coupon >> 6 & mask] |= 1ULL << (coupon & 63);
        }
    }
}

KERNEL(scatter_coupons) {
    PyObject *bitmaps_object, *coupons_object;
    ARRAY(bitmaps); ARRAY(coupons);
    if (!PyArg_ParseTuple(args, "OO", &bitmaps_object, &coupons_object) ||
        !borrow(bitmaps_object, &bitmaps, "bitmaps", U64 | WRITABLE, 1) ||
        !borrow(coupons_object, &coupons, "coupons", U64, 1))
        return NULL;
    Size m = bitmaps.shape[0];
    REQUIRE(m && !(m & (m - 1)), "the number of bitmaps must be a power of two");
    WITHOUT_GIL(coupons.shape[0], bit_loop(bitmaps.buf, m - 1, coupons.buf, coupons.shape[0]));
    Py_RETURN_NONE;
}

VECTORISED(signed_loop, (void *table, int wide, u64 rows, u64 width, Records records, u64 stream),
           (table, wide, rows, width, records, stream)) {
    u64 ids[BLOCK], counts[BLOCK], places[BLOCK], amounts[BLOCK];
    for (Size start = 0; start < records.n; start += BLOCK) {
        Size n = unpack(records, start, ids, counts);
        for (u64 row = 0; row < rows; row++) {
            for (Size i = 0; i < n; i++) {
                u64 hash = draw(ids[i], stream + row), flip = -(hash & 1);
                places[i] = row * width + bucket_of(hash, width), amounts[i] = (counts[i] ^ flip) - flip;
            }
            add_at(table, wide, places, amounts, n);
        }
    }
}

KERNEL(scatter_signed) {
    PyObject *table_object, *records_object;
    unsigned long long stream;
    Records records;
    ARRAY(table); ARRAY(view);
    if (!PyArg_ParseTuple(args, "OOK", &table_object, &records_object, &stream) ||
        !borrow(table_object, &table, "table", I32 | I64 | WRITABLE, 2) || !borrow_records(records_object, &view, &records))
        return NULL;
    REQUIRE(table.shape[1] >= 1 && table.shape[1] <= MAX_WIDTH, "a row must have from 1 to 2^32 - 1 buckets");
    WITHOUT_GIL(records.n, signed_loop(table.buf, table.itemsize == 8, table.shape[0], table.shape[1], records, stream));
    Py_RETURN_NONE;
}

VECTORISED(level_loop, (u32 *cells, const u32 *moduli, u64 levels, u64 width, Records records, u64 stream),
           (cells, moduli, levels, width, records, stream)) {
    u64 ids[BLOCK], counts[BLOCK], buckets[BLOCK], places[BLOCK], terms[BLOCK];
    for (Size start = 0; start < records.n; start += BLOCK) {
        Size n = unpack(records, start, ids, counts);
        u64 weighted = 0;
        for (Size i = 0; i < n; i++) {
            u64 hash = draw(ids[i], stream), level = __builtin_clzll(ids[i] | 1);
            buckets[i] = bucket_of(hash, width), terms[i] = (hash & 0x3FFFFFFF) + 1;
            places[i] = MIN(level, levels - 1) * width + buckets[i];
            weighted |= counts[i] ^ 1;
        }
        for (Size i = 0; weighted && i < n; i++) {
            i64 modulus = moduli[buckets[i]], count = counts[i];
            if (modulus) terms[i] = (u64)(count % modulus + modulus) * terms[i] % modulus;
        }
        for (Size i = 0; i < n; i++) {
            u32 sum = cells[places[i]] + terms[i];
            cells[places[i]] = MIN(sum, sum - moduli[buckets[i]]);
        }
    }
}

KERNEL(scatter_residues) {
    PyObject *cells_object, *moduli_object, *records_object;
    unsigned long long stream;
    Records records;
    ARRAY(cells); ARRAY(moduli); ARRAY(view);
    if (!PyArg_ParseTuple(args, "OOOK", &cells_object, &moduli_object, &records_object, &stream) ||
        !borrow(cells_object, &cells, "cells", U32 | WRITABLE, 2) || !borrow(moduli_object, &moduli, "moduli", U32, 1) ||
        !borrow_records(records_object, &view, &records))
        return NULL;
    REQUIRE(cells.len && cells.shape[1] <= MAX_WIDTH && cells.shape[1] == moduli.shape[0],
            "cells must not be empty, and must have a modulus for each column");
    WITHOUT_GIL(records.n, level_loop(cells.buf, moduli.buf, cells.shape[0], cells.shape[1], records, stream));
    Py_RETURN_NONE;
}

typedef u64 Pair __attribute__((vector_size(16), aligned(8), may_alias));

VECTORISED(cell_loop, (void *tallies, int wide, u64 *sums, u64 width, Records records),
           (tallies, wide, sums, width, records)) {
    const u64 rows = CELL_ROWS, lanes = records.width;
    u64 ids[BLOCK], counts[BLOCK], terms[BLOCK][2], places[CELL_ROWS * BLOCK];
    for (Size start = 0; start < records.n; start += BLOCK) {
        Size n = unpack(records, start, ids, counts);
        u64 weighted = 0;
        for (Size i = 0; i < n; i++) {
            terms[i][0] = ids[i] << 4 >> 4, terms[i][1] = draw(ids[i], rows) >> 8 << 4 | ids[i] >> 60;
            weighted |= counts[i] ^ 1;
        }
        if (weighted)
            for (Size i = 0; i < n; i++)
                terms[i][0] = times(terms[i][0], counts[i]), terms[i][1] = times(terms[i][1], counts[i]);
        for (u64 row = 0; row < rows; row++)
            for (Size i = 0; i < n; i++) places[row * BLOCK + i] = row * width + bucket_of(draw(ids[i], row), width);
        /* Key by key rather than row by row: a small row would meet its own last stores too soon. */
        for (Size i = 0; i < n; i++) {
            Pair term = *(Pair *)terms[i] - PRIME;
            u64 count = counts[i];
            for (u64 row = 0; row < rows; row++) {
                u64 place = places[row * BLOCK + i];
                Pair *cell = (Pair *)(sums + place * lanes), excess = *cell + term;
                *cell = excess + (-(excess >> 63) & PRIME);
                add_at(tallies, wide, &place, &count, 1);
            }
        }
        for (Size i = 0; i < n && lanes > 2; i++)
            for (u64 lane = 2; lane < lanes; lane++) {
                u64 term = times(records.words[(start + i) * lanes + lane], counts[i]);
                for (u64 row = 0; term && row < rows; row++) {
                    u64 *cell = sums + places[row * BLOCK + i] * lanes + lane;
                    *cell = field_sum(*cell, term);
                }
            }
    }
}

KERNEL(scatter_cells) {
    PyObject *tallies_object, *sums_object, *records_object;
    Records records;
    ARRAY(tallies); ARRAY(sums); ARRAY(view);
    if (!PyArg_ParseTuple(args, "OOO", &tallies_object, &sums_object, &records_object) ||
        !borrow(tallies_object, &tallies, "tallies", I32 | I64 | WRITABLE, 2) ||
        !borrow(sums_object, &sums, "sums", U64 | WRITABLE, 3) || !borrow_records(records_object, &view, &records))
        return NULL;
    Size rows = tallies.shape[0], width = tallies.shape[1];
    REQUIRE(rows == CELL_ROWS && width >= 1 && width <= MAX_WIDTH, "tallies must have 5 rows of 1 to 2^32 - 1 cells");
    REQUIRE(sums.shape[0] == rows && sums.shape[1] == width && sums.shape[2] == records.width,
            "sums must have a lane for each word of a record in each cell");
    WITHOUT_GIL(records.n, cell_loop(tallies.buf, tallies.itemsize == 8, sums.buf, width, records));
    Py_RETURN_NONE;
}

MODULE(_counters, EXPORT(scatter_coupons), EXPORT(scatter_signed), EXPORT(scatter_residues), EXPORT(scatter_cells))
