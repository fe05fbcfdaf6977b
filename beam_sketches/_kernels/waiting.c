/* Sets Python objects aside, to be hashed by the batch. Twin and contract: waiting.py. */
#include "common.h"

#define OBJECT_BYTES 48
#define MAX_DEPTH 4

/* 0 if the key could change, and -1 after an error. */
static Size size_of(PyObject *key, PyObject *frozen, int depth) {
    if (PyUnicode_CheckExact(key)) return OBJECT_BYTES + PyUnicode_GetLength(key);
    if (PyBytes_CheckExact(key)) return OBJECT_BYTES + PyBytes_Size(key);
    if (!PyTuple_Check(key)) {
        int known = PySet_Contains(frozen, (PyObject *)Py_TYPE(key));
        return known > 0 ? OBJECT_BYTES : known;
    }
    if (depth >= MAX_DEPTH) return 0;
    Size total = OBJECT_BYTES;
    for (Size i = 0, n = PyTuple_Size(key); i < n; i++) {
        Size size = size_of(PyTuple_GetItem(key, i), frozen, depth + 1);
        if (size <= 0) return size;
        total += size;
    }
    return total;
}

/* Nobody else holds `dict`, so its entries stay while they are read. */
static Size size_of_dict(PyObject *dict, PyObject *frozen) {
    PyObject *entry[2];
    Size total = OBJECT_BYTES;
    for (Size at = 0; PyDict_Next(dict, &at, entry, entry + 1);) {
        for (int i = 0; i < 2; i++) {
            Size size = size_of(entry[i], frozen, 1);
            if (size <= 0) return size;
            total += size;
        }
    }
    return total;
}

static PyObject *values_of(PyObject *row) {
    PyObject *fields = PyObject_GenericGetDict(row, NULL), *value;
    if (!fields) return NULL;
    PyObject *values = PyTuple_New(PyDict_Size(fields));
    for (Size at = 0, i = 0; values && PyDict_Next(fields, &at, NULL, &value); i++)
        if (PyTuple_SetItem(values, i, Py_NewRef(value)) < 0) Py_CLEAR(values);
    Py_DECREF(fields);
    return values;
}

/* Called once an element, hence the calling convention without an argument tuple. */
static PyObject *set_aside(PyObject *module, PyObject *const *args, Size count) {
    if (count != 4 || !PyList_CheckExact(args[1]) || !PyFrozenSet_CheckExact(args[2]))
        return PyErr_Format(PyExc_TypeError, "set_aside takes a key, a list, a frozenset and a type");
    PyObject *key = args[0];
    int is_dict = PyDict_CheckExact(key), is_row = (PyObject *)Py_TYPE(key) == args[3];
    int is_tuple = args[3] != Py_None && PyTuple_Check(key);
    PyObject *kept = is_dict    ? PyDict_Copy(key)
                     : is_row   ? values_of(key)
                     : is_tuple ? PyTuple_GetSlice(key, 0, PyTuple_Size(key))
                                : Py_NewRef(key);
    if (!kept) return NULL;
    Size size = is_dict ? size_of_dict(kept, args[2]) : size_of(kept, args[2], 0);
    if (size > 0 && PyList_Append(args[1], kept) < 0) size = -1;
    Py_DECREF(kept);
    return size < 0 ? NULL : PyLong_FromSsize_t(size);
}

MODULE(_waiting, {"set_aside", (PyCFunction)(void (*)(void))set_aside, METH_FASTCALL, NULL})
