/* NormSketch's counters and its recovery table. Twin and contract: harmonic.py. */
#include "scatter.h"

#define BYTE_ROWS 4
#define CELLS (BYTE_ROWS * 256)
#define MOST_LEVELS 31
/* This many counts below LIGHT, each times 32 bits, add up within 63. */
#define LIGHT (1 << 15)
#define RUN (1 << 16)

/* What a run of light records adds to a cell, unreduced: the halves of lane 0, lane 1, and the tally. */
typedef u64 Pending __attribute__((vector_size(32)));

typedef struct {
    void *counters, *tallies;
    u64 *sums;
    u32 levels, width;
    int wide_counters, wide_tallies;
} Target;

INLINE void add_to(void *integers, int wide, u64 place, u64 amount) {
    if (wide) ((u64 *)integers)[place] += amount;
    else ((u32 *)integers)[place] += (u32)amount;
}

INLINE void add_to_cell(const Target *to, u64 cell, u64 count, u64 low, u64 high) {
    add_to(to->tallies, to->wide_tallies, cell, count);
    to->sums[2 * cell] = field_sum(to->sums[2 * cell], low);
    to->sums[2 * cell + 1] = field_sum(to->sums[2 * cell + 1], high);
}

/* Until the scatter, all is done on the halves of ids, since only AVX-512 has 64-bit products and leading zeros. */
INLINE u32 high_lane(u32 low, u32 high) {
    u32 word = low * 0x9E3779B1u ^ high;
    return ((word ^ word >> 15) * 0x85EBCA6Bu & ~15u) | high >> 28;
}

/* For a word above 1, from the exponent of a float. Without the bit below each 1, rounding cannot carry. */
INLINE u32 leading_zeros(u32 word) {
    union { float real; u32 bits; } half = {(float)(i32)((word & ~(word >> 1)) >> 1)};
    return 157 - (half.bits >> 23);
}

/* A block of records, worked out ahead of the scatter. A term has the four parts of Pending in 32 bits each. */
typedef struct {
    u32 places[BLOCK], signs[BLOCK];
    union { u64 words[2 * BLOCK]; u32 parts[BLOCK][4]; } terms;
} Block;

/* Tells whether any count is not 1. Compilers vectorise these loops well only while they are apart. */
INLINE int prepare(const Target *to, const u64 *restrict records, Size n, Block *restrict block) {
    const u32 last_level = 1u << (32 - to->levels), width = to->width;
    u32 lows[BLOCK], highs[BLOCK], lanes[BLOCK];
    u64 weighted = 0;
    for (Size i = 0; i < n; i++)
        lows[i] = records[2 * i], highs[i] = records[2 * i] >> 32, weighted |= records[2 * i + 1] ^ 1;
    for (Size i = 0; i < n; i++) {
        block->places[i] = leading_zeros(highs[i] | last_level) * width + (u32)((u64)lows[i] * width >> 32);
        block->signs[i] = 1 - 2 * (lows[i] & 1), lanes[i] = high_lane(lows[i], highs[i]);
    }
    for (Size i = 0; i < n; i++)
        block->terms.words[2 * i] = records[2 * i] << 4 >> 4, block->terms.words[2 * i + 1] = lanes[i] | 1ULL << 32;
    return weighted != 0;
}

INLINE void add_light(Pending pending[BYTE_ROWS][256], const u32 *term, u64 count) {
    Pending sums = (Pending){term[0], term[1], term[2], term[3]} * count;
    const u8 *cells = (const u8 *)term;
    pending[0][cells[0]] += sums, pending[1][cells[1]] += sums;
    pending[2][cells[2]] += sums, pending[3][cells[3]] += sums;
}

static void add_heavy(const Target *to, u64 id, u64 count) {
    u64 low = times(id << 4 >> 4, count), high = times(high_lane(id, id >> 32), count);
    for (int row = 0; row < BYTE_ROWS; row++) add_to_cell(to, 256 * row + (id >> 8 * row & 255), count, low, high);
}

VECTORISED(harmonic_loop, (const Target *to, const u64 *records, Size n), (to, records, n)) {
    Pending pending[BYTE_ROWS][256] = {{{0}}};
    Block block;
    for (Size start = 0; start < n; start += BLOCK) {
        const u64 *record = records + 2 * start;
        Size length = MIN(BLOCK, n - start);
        if (!prepare(to, record, length, &block) && !to->wide_counters) {
            u32 *counters = to->counters;
#pragma GCC unroll 4
            for (Size i = 0; i < length; i++)
                counters[block.places[i]] += block.signs[i], add_light(pending, block.terms.parts[i], 1);
            continue;
        }
        for (Size i = 0; i < length; i++) {
            u64 count = record[2 * i + 1];
            add_to(to->counters, to->wide_counters, block.places[i], (i32)block.signs[i] * count);
            if (count + LIGHT < 2 * LIGHT) add_light(pending, block.terms.parts[i], count);
            else add_heavy(to, record[2 * i], count);
        }
    }
    for (u64 cell = 0; cell < CELLS; cell++) {
        Pending sums = pending[cell / 256][cell % 256];
        add_to_cell(to, cell, sums[3], field_sum(times(1, sums[0]), times(1ULL << 32, sums[1])), times(1, sums[2]));
    }
}

KERNEL(scatter_harmonic) {
    PyObject *counters_object, *tallies_object, *sums_object, *records_object;
    Records records;
    ARRAY(counters); ARRAY(tallies); ARRAY(sums); ARRAY(view);
    if (!PyArg_ParseTuple(args, "OOOO", &counters_object, &tallies_object, &sums_object, &records_object) ||
        !borrow(counters_object, &counters, "counters", I32 | I64 | WRITABLE, 2) ||
        !borrow(tallies_object, &tallies, "tallies", I32 | I64 | WRITABLE, 2) ||
        !borrow(sums_object, &sums, "sums", U64 | WRITABLE, 3) || !borrow_records(records_object, &view, &records))
        return NULL;
    Size levels = counters.shape[0], width = counters.shape[1];
    REQUIRE(counters.len && levels <= MOST_LEVELS && levels * width <= MAX_WIDTH, "counters must have 1 to 31 levels of buckets");
    REQUIRE(tallies.len == CELLS * tallies.itemsize && sums.len == CELLS * 16, "there must be 4 rows of 256 cells");
    REQUIRE(records.width == 2, "records must have no labels");
    Target to = {counters.buf, tallies.buf, sums.buf, levels, width, counters.itemsize == 8, tallies.itemsize == 8};
    WITHOUT_GIL(records.n, for (Size start = 0; start < records.n; start += RUN)
                               harmonic_loop(&to, records.words + 2 * start, MIN(RUN, records.n - start)));
    Py_RETURN_NONE;
}

MODULE(_harmonic, EXPORT(scatter_harmonic))
