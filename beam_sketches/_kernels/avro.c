/* Deals Avro's rows out into a column for each node of their schema. Twin and contract: avro.py. */
#include "vector.h"

enum { LONG, FIXED, BYTES, RECORD, UNION, ARRAY_OF, STOP };
enum { DONE, DAMAGED, STOPPED, NO_MEMORY };
enum { MOST_DEPTH = 200, SPARE_ITEMS = 1 << 24 };

typedef struct {
    i32 step, size, kept;
    Size first_child, depth;
    Vector numbers, bytes;
} Node;

typedef struct {
    const u8 *at, *end;
    i64 items_left; /* items may take no bytes, so the data's end does not bound them */
    Node *nodes;
} Decoder;

INLINE int read_long(Decoder *d, i64 *number) {
    u64 bits = 0;
    for (int shift = 0; shift < 64 && d->at < d->end; shift += 7) {
        u8 byte = *d->at++;
        bits |= (u64)(byte & 127) << shift;
        if (byte < 128) return *number = (bits >> 1) ^ -(bits & 1), 1;
    }
    return 0;
}

INLINE int keep_number(Node *node, i64 number) {
    return !node->kept || append(&node->numbers, &number, sizeof number) ? DONE : NO_MEMORY;
}

INLINE int keep_bytes(Decoder *d, Node *node, i64 size) {
    if (size < 0 || size > d->end - d->at) return DAMAGED;
    d->at += size;
    return !node->kept || append(&node->bytes, d->at - size, size) ? DONE : NO_MEMORY;
}

static int decode(Decoder *d, Node *node);

static int repeat(Decoder *d, Node *node, i64 count) {
    if (count < 0 || count > d->items_left) return DAMAGED;
    d->items_left -= count;
    int status = DONE;
    while (count-- && !status) status = decode(d, node);
    return status;
}

static int decode_array(Decoder *d, Node *node) {
    for (i64 total = 0, count, size;; total += count) {
        if (!read_long(d, &count) || count == INT64_MIN || (count < 0 && !read_long(d, &size))) return DAMAGED;
        if (!count) return keep_number(node, total);
        count = llabs(count);
        int status = repeat(d, d->nodes + node->first_child, count);
        if (status) return status;
    }
}

static int decode(Decoder *d, Node *node) {
    i64 number;
    int status = DONE;
    switch (node->step) {
    case FIXED:
        return keep_bytes(d, node, node->size);
    case RECORD:
        for (i32 i = 0; i < node->size && !status; i++) status = decode(d, d->nodes + node->first_child + i);
        return status;
    case ARRAY_OF:
        return decode_array(d, node);
    case STOP:
        return STOPPED;
    }
    if (!read_long(d, &number)) return DAMAGED;
    if (node->step == BYTES) status = keep_bytes(d, node, number);
    if (node->step == UNION)
        status = number < 0 || number >= node->size ? DAMAGED : decode(d, d->nodes + node->first_child + number);
    return status ? status : keep_number(node, number);
}

/* Returns whether the plan is a tree of known steps that is not too deep. */
static int link_nodes(const i32 *plan, Size n, Node *nodes) {
    Size next = 1;
    for (Size i = 0; i < n; i++, plan += 3) {
        Node *node = nodes + i;
        node->step = plan[0], node->size = plan[1], node->kept = plan[2], node->first_child = next;
        if (i >= next || node->step < LONG || node->step > STOP || node->size < 0 || node->depth > MOST_DEPTH) return 0;
        Size children = node->step == ARRAY_OF ? 1 : node->step == RECORD || node->step == UNION ? node->size : 0;
        if (children > n - next) return 0;
        while (children--) nodes[next++].depth = node->depth + 1;
    }
    return 1;
}

static PyObject *columns_of(const Node *nodes, Size n) {
    PyObject *list = PyList_New(n);
    for (Size i = 0; list && i < n; i++) {
        PyObject *pair = Py_BuildValue("NN", as_bytes(&nodes[i].numbers), as_bytes(&nodes[i].bytes));
        if (pair) PyList_SetItem(list, i, pair);
        else Py_CLEAR(list);
    }
    return list;
}

KERNEL(avro_columns) {
    PyObject *plan_object, *out = NULL;
    long long rows;
    ARRAY(data);
    ARRAY(plan);
    if (!PyArg_ParseTuple(args, "y*LO", &data, &rows, &plan_object)) return NULL;
    if (!borrow(plan_object, &plan, "plan", I32, 2)) return NULL;
    Size n = plan.shape[0];
    REQUIRE(n > 0 && plan.shape[1] == 3, "plan must have rows of three numbers");
    Decoder d = {data.buf, (const u8 *)data.buf + data.len, data.len + SPARE_ITEMS, calloc(n, sizeof(Node))};
    if (!d.nodes) return PyErr_NoMemory();
    if (link_nodes(plan.buf, n, d.nodes)) {
        int status;
        WITHOUT_GIL(data.len, status = repeat(&d, d.nodes, rows));
        if (status == NO_MEMORY) PyErr_NoMemory();
        else if (status == STOPPED) out = Py_NewRef(Py_None);
        else if (status == DONE && d.at == d.end) out = columns_of(d.nodes, n);
        else PyErr_SetString(PyExc_ValueError, "its rows do not fit its schema");
    } else {
        PyErr_SetString(PyExc_ValueError, "plan must be a tree, level by level");
    }
    for (Size i = 0; i < n; i++) free(d.nodes[i].numbers.data), free(d.nodes[i].bytes.data);
    free(d.nodes);
    return out;
}

MODULE(_avro, EXPORT(avro_columns))
