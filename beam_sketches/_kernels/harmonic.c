/* NormSketch's counters and its recovery table. Twin and contract: harmonic.py. */
#include "scatter.h"

#define BYTE_ROWS 4
#define CELLS (BYTE_ROWS * 256)
#define MOST_LEVELS 32
/* This many counts below LIGHT, each times 32 bits, add up within 63. */
#define LIGHT (1 << 15)
#define RUN (1 << 16)

/* What a run of light records adds to a cell, unreduced: the halves of lane 0, lane 1, and the tally. */
typedef u64 Pending __attribute__((vector_size(32)));

typedef struct {
    void *counters, *tallies;
    u64 *sums, levels, width;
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

INLINE u64 cell_of(u64 id, int row) { return 256 * row + (id >> 8 * row & 255); }

INLINE u64 high_lane(u64 id) { return (id ^ id >> 32) * GOLDEN >> 36 << 4 | id >> 60; }

static void add_heavy(const Target *to, u64 id, u64 count) {
    u64 low = times(id << 4 >> 4, count), high = times(high_lane(id), count);
    for (int row = 0; row < BYTE_ROWS; row++) add_to_cell(to, cell_of(id, row), count, low, high);
}

/* `unit` and `wide` are constants, so that the usual case has a loop of its own. */
INLINE void add_block(const Target *to, Pending *pending, const u64 *record, Size n, int unit, int wide) {
    const u64 last_level = 1ULL << (64 - to->levels), width = to->width;
    void *counters = to->counters;
    for (const u64 *end = record + 2 * n; record < end; record += 2) {
        u64 id = record[0], count = unit ? 1 : record[1], flip = -(id & 1);
        u64 place = __builtin_clzll(id | last_level) * width + bucket_of(id << 31, width);
        add_to(counters, wide, place, (count ^ flip) - flip);
        if (count + LIGHT >= 2 * LIGHT) {
            add_heavy(to, id, count);
            continue;
        }
        Pending term = {(u32)id * count, (id << 4 >> 36) * count, high_lane(id) * count, count};
        /* pending[cell_of(id, row)], in half the instructions. */
        for (int row = 0; row < BYTE_ROWS; row++)
            *(Pending *)((u8 *)(pending + 256 * row) + (id << 5 >> 8 * row & 255 << 5)) += term;
    }
}

VECTORISED(harmonic_loop, (const Target *to, const u64 *records, Size n), (to, records, n)) {
    Pending pending[CELLS] = {{0}};
    for (Size start = 0; start < n; start += BLOCK) {
        const u64 *block = records + 2 * start;
        Size length = MIN(BLOCK, n - start);
        u64 weighted = 0;
        for (Size i = 0; i < length; i++) weighted |= block[2 * i + 1] ^ 1;
        if (weighted || to->wide_counters) add_block(to, pending, block, length, 0, to->wide_counters);
        else add_block(to, pending, block, length, 1, 0);
    }
    for (u64 cell = 0; cell < CELLS; cell++) {
        Pending sums = pending[cell];
        u64 low = field_sum(times(1, sums[0]), times(1ULL << 32, sums[1]));
        add_to_cell(to, cell, sums[3], low, times(1, sums[2]));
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
    REQUIRE(counters.len && levels <= MOST_LEVELS && width <= MAX_WIDTH, "counters must have 1 to 32 levels of buckets");
    REQUIRE(tallies.len == CELLS * tallies.itemsize && sums.len == CELLS * 16, "there must be 4 rows of 256 cells");
    REQUIRE(records.width == 2, "records must have no labels");
    Target to = {counters.buf, tallies.buf, sums.buf, levels, width, counters.itemsize == 8, tallies.itemsize == 8};
    WITHOUT_GIL(records.n, for (Size start = 0; start < records.n; start += RUN)
                               harmonic_loop(&to, records.words + 2 * start, MIN(RUN, records.n - start)));
    Py_RETURN_NONE;
}

MODULE(_harmonic, EXPORT(scatter_harmonic))
