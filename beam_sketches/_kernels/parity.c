/* Scatters records into cells over GF(2). Twin and contract: parity.py. */
#include "common.h"

VECTORISED(flip_loop, (u64 *cells, u64 rows, u64 width, const u64 *records, Size length, u64 lanes),
           (cells, rows, width, records, length, lanes)) {
    u64 ids[BLOCK], checksums[BLOCK], places[BLOCK];
    const u64 *odd[BLOCK];
    for (Size start = 0; start < length; start += BLOCK) {
        Size n = 0;
        for (Size i = start; i < MIN(start + BLOCK, length); i++) {
            odd[n] = records + i * lanes, ids[n] = odd[n][0];
            n += odd[n][1] & 1;
        }
        for (Size i = 0; i < n; i++) checksums[i] = draw(ids[i], rows);
        for (u64 row = 0; row < rows; row++) {
            for (Size i = 0; i < n; i++) places[i] = row * width + bucket_of(draw(ids[i], row), width);
            for (Size i = 0; i < n; i++) {
                u64 *cell = cells + places[i] * lanes;
                cell[0] ^= ids[i], cell[1] ^= checksums[i];
                for (u64 lane = 2; lane < lanes; lane++) cell[lane] ^= odd[i][lane];
            }
        }
    }
}

KERNEL(flip_cells) {
    PyObject *cells_object, *records_object;
    ARRAY(cells); ARRAY(records);
    if (!PyArg_ParseTuple(args, "OO", &cells_object, &records_object) ||
        !borrow(cells_object, &cells, "cells", U64 | WRITABLE, 3) || !borrow(records_object, &records, "records", U64, 2))
        return NULL;
    Size width = cells.shape[1], length = records.shape[0], lanes = records.shape[1];
    REQUIRE(width >= 1 && width <= 0xFFFFFFFFLL, "a row must have from 1 to 2^32 - 1 cells");
    REQUIRE(lanes >= 2 && cells.shape[2] == lanes, "a cell must have a lane for each word of a record");
    WITHOUT_GIL(length, flip_loop(cells.buf, cells.shape[0], width, records.buf, length, lanes));
    Py_RETURN_NONE;
}

MODULE(_parity, EXPORT(flip_cells))
