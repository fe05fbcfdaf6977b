/* What the kernels that scatter records share. */
#include "common.h"

#define MAX_WIDTH 0xFFFFFFFFLL

typedef struct {
    const u64 *words;
    Size n, width;
} Records;

static int borrow_records(PyObject *object, Py_buffer *view, Records *records) {
    if (!borrow(object, view, "records", U64, 2)) return 0;
    if (view->shape[1] < 2) return PyErr_SetString(PyExc_ValueError, "a record needs an id and a count"), 0;
    *records = (Records){view->buf, view->shape[0], view->shape[1]};
    return 1;
}

INLINE u64 times(u64 value, u64 count) {
    return count == 1 ? value : field_product(value, field_of((i64)count % (i64)PRIME));
}
