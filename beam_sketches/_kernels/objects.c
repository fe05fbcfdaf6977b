/* Hashes keys that are Python objects. Twins and contracts: objects.py. */
#include "murmur.h"

enum { HASHED, INT64, UINT64, STR, BYTES, NONE, FLOAT, TUPLE, DICT, TAGS = 17 };
enum { ID, COUPON, KIND };
#define MAX_DEPTH 64

typedef struct {
    u64 seeds[TAGS], salts[3];
    PyObject *normalise;
} Scheme;

/* A key's tag, with the integer itself or the hash of anything else. */
typedef struct {
    int tag;
    Hash hash;
} Digest;

static int digest(const Scheme *scheme, PyObject *key, int depth, Digest *out);

INLINE u64 id_of(const Scheme *scheme, Digest d) {
    return d.tag > UINT64 ? d.hash.first : scrambled(d.hash.first, scheme->salts[d.tag], scheme->salts[0]);
}

INLINE u64 result(const Scheme *scheme, Digest d, long mode) {
    if (mode == KIND) return d.tag > UINT64 ? HASHED : d.tag;
    if (mode == ID) return id_of(scheme, d);
    if (d.tag == STR) return coupon(d.hash);
    return coupon(murmur_word(d.tag == INT64 ? d.hash.first : id_of(scheme, d), scheme->seeds[INT64]));
}

INLINE int of_bytes(const Scheme *scheme, int tag, const void *bytes, Size length, Digest *out) {
    *out = (Digest){tag, murmur(bytes, length, scheme->seeds[tag])};
    return 1;
}

/* `member` is borrowed from a container that `normalise` could change, so it is held meanwhile. */
INLINE int member_id(const Scheme *scheme, PyObject *member, int depth, u64 *id) {
    Digest d;
    Py_INCREF(member);
    int done = digest(scheme, member, depth + 1, &d);
    Py_DECREF(member);
    if (done) *id = id_of(scheme, d);
    return done;
}

static int of_members(const Scheme *scheme, PyObject *members, int depth, Digest *out) {
    int is_list = PyList_Check(members), done = 1;
    Size n = is_list ? PyList_Size(members) : PyTuple_Size(members);
    u64 few[32], *ids = n <= 32 ? few : PyMem_Malloc(n * sizeof(u64));
    if (!ids) return PyErr_NoMemory(), 0;
    for (Size i = 0; done && i < n; i++) {
        PyObject *member = is_list ? PyList_GetItem(members, i) : PyTuple_GetItem(members, i);
        done = member && member_id(scheme, member, depth, ids + i);
    }
    if (done) of_bytes(scheme, TUPLE, ids, n * 8, out);
    if (ids != few) PyMem_Free(ids);
    return done;
}

static int of_dict(const Scheme *scheme, PyObject *dict, int depth, Digest *out) {
    PyObject *name, *value;
    u64 sum = 0, name_id, value_id;
    for (Size at = 0; PyDict_Next(dict, &at, &name, &value);) {
        Py_INCREF(value);
        int done = member_id(scheme, name, depth, &name_id) && member_id(scheme, value, depth, &value_id);
        Py_DECREF(value);
        if (!done) return 0;
        sum += scrambled(value_id + GOLDEN * name_id, 0, 0);
    }
    return of_bytes(scheme, DICT, &sum, 8, out);
}

static int of_other(const Scheme *scheme, PyObject *key, int depth, Digest *out) {
    PyObject *form = PyObject_CallFunctionObjArgs(scheme->normalise, key, NULL), *payload;
    int tag, done = 0;
    if (form && PyArg_ParseTuple(form, "iO", &tag, &payload)) {
        if ((tag == TUPLE && PyTuple_Check(payload)) || (tag == DICT && PyDict_Check(payload))) {
            done = digest(scheme, payload, depth, out);
        } else if (!PyBytes_Check(payload) || tag <= HASHED || tag >= TAGS || (tag <= UINT64 && PyBytes_Size(payload) != 8)) {
            PyErr_SetString(PyExc_ValueError, "normalise must give a known tag and its payload");
        } else if (tag <= UINT64) {
            *out = (Digest){tag, {load((const u8 *)PyBytes_AsString(payload))}};
            done = 1;
        } else {
            done = of_bytes(scheme, tag, PyBytes_AsString(payload), PyBytes_Size(payload), out);
        }
    }
    Py_XDECREF(form);
    return done;
}

static int digest(const Scheme *scheme, PyObject *key, int depth, Digest *out) {
    if (depth > MAX_DEPTH) return PyErr_Format(PyExc_ValueError, "a key is nested more than %d deep", MAX_DEPTH), 0;
    unsigned long flags = PyType_GetFlags(Py_TYPE(key));
    if (flags & Py_TPFLAGS_UNICODE_SUBCLASS) {
        Size length;
        const char *text = PyUnicode_AsUTF8AndSize(key, &length);
        if (text) return of_bytes(scheme, STR, text, length, out);
        PyErr_Clear(); /* a lone surrogate */
    } else if (flags & Py_TPFLAGS_LONG_SUBCLASS) {
        int overflow;
        i64 value = PyLong_AsLongLongAndOverflow(key, &overflow);
        if (!overflow) return *out = (Digest){INT64, {value}}, 1;
    } else if (flags & (Py_TPFLAGS_TUPLE_SUBCLASS | Py_TPFLAGS_LIST_SUBCLASS)) {
        return of_members(scheme, key, depth, out);
    } else if (flags & Py_TPFLAGS_DICT_SUBCLASS) {
        return of_dict(scheme, key, depth, out);
    } else if (flags & Py_TPFLAGS_BYTES_SUBCLASS) {
        return of_bytes(scheme, BYTES, PyBytes_AsString(key), PyBytes_Size(key), out);
    } else if (key == Py_None) {
        return of_bytes(scheme, NONE, "", 0, out);
    } else if (PyFloat_Check(key)) {
        double value = PyFloat_AsDouble(key);
        if (value >= -0x1p63 && value < 0x1p63) {
            if ((double)(i64)value == value) return *out = (Digest){INT64, {(i64)value}}, 1;
            return of_bytes(scheme, FLOAT, &value, 8, out);
        }
    }
    return of_other(scheme, key, depth, out);
}

static int read_scheme(PyObject *pair, Scheme *scheme) {
    PyObject *words = PyTuple_GetItem(pair, 0);
    char *bytes;
    Size length;
    if (!words || !(scheme->normalise = PyTuple_GetItem(pair, 1)) || PyBytes_AsStringAndSize(words, &bytes, &length) < 0)
        return 0;
    if (length != (TAGS + 3) * 8) return PyErr_SetString(PyExc_ValueError, "a scheme holds 20 words"), 0;
    memcpy(scheme, bytes, length);
    return 1;
}

KERNEL(hash_objects) {
    PyObject *pair, *keys, *out_object;
    long mode;
    Scheme scheme;
    ARRAY(out);
    if (!PyArg_ParseTuple(args, "O!lO!O", &PyTuple_Type, &pair, &mode, &PyList_Type, &keys, &out_object) ||
        !read_scheme(pair, &scheme) || !borrow(out_object, &out, "out", U64 | WRITABLE, 1))
        return NULL;
    REQUIRE(PyList_Size(keys) == out.shape[0], "keys and out must have one length");
    for (Size i = 0; i < out.shape[0]; i++) {
        PyObject *key = PyList_GetItem(keys, i);
        Digest d;
        if (!key) return NULL;
        Py_INCREF(key);
        int done = digest(&scheme, key, 0, &d);
        Py_DECREF(key);
        if (!done) return NULL;
        ((u64 *)out.buf)[i] = result(&scheme, d, mode);
    }
    Py_RETURN_NONE;
}

/* Called once an element, hence the calling convention without an argument tuple. */
static PyObject *record_of(PyObject *module, PyObject *const *args, Size count) {
    if (count != 4 || !PyTuple_Check(args[0]))
        return PyErr_Format(PyExc_TypeError, "record_of takes a scheme, a width, a key and a weight");
    Scheme scheme;
    Digest d;
    long width = PyLong_AsLong(args[1]);
    i64 weight = PyLong_AsLongLong(args[3]);
    if ((width == -1 || weight == -1) && PyErr_Occurred()) return NULL;
    REQUIRE(width >= 1 && width <= 3, "width must be 1, 2 or 3");
    if (!read_scheme(args[0], &scheme) || !digest(&scheme, args[2], 0, &d)) return NULL;
    u64 record[3] = {result(&scheme, d, width == 1 ? COUPON : ID), weight, result(&scheme, d, KIND)};
    return PyBytes_FromStringAndSize((const char *)record, width * 8);
}

MODULE(_objects, EXPORT(hash_objects), {"record_of", (PyCFunction)(void (*)(void))record_of, METH_FASTCALL, NULL})
