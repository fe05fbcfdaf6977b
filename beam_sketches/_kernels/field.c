/* Modular arithmetic on arrays. Twins and contracts: field.py. */
#include "common.h"

static void multiply_loop(const u64 *a, const u64 *b, u64 *out, Size n) {
    for (Size i = 0; i < n; i++) out[i] = field_product(a[i], b[i]);
}

KERNEL(field_multiply) {
    PyObject *a_object, *b_object, *out_object;
    ARRAY(a); ARRAY(b); ARRAY(out);
    if (!PyArg_ParseTuple(args, "OOO", &a_object, &b_object, &out_object) ||
        !borrow(a_object, &a, "a", U64, 1) || !borrow(b_object, &b, "b", U64, 1) ||
        !borrow(out_object, &out, "out", U64 | WRITABLE, 1))
        return NULL;
    REQUIRE(a.len == b.len && a.len == out.len, "a, b and out must have one length");
    WITHOUT_GIL(a.shape[0], multiply_loop(a.buf, b.buf, out.buf, a.shape[0]));
    Py_RETURN_NONE;
}

/* Montgomery's trick: one exponentiation inverts the whole array. */
static void invert_loop(const u64 *values, u64 *out, Size n) {
    u64 product = 1, inverse = 1;
    for (Size i = 0; i < n; i++) {
        out[i] = product;
        if (values[i]) product = field_product(product, values[i]);
    }
    for (u64 exponent = PRIME - 2; exponent; exponent >>= 1) {
        if (exponent & 1) inverse = field_product(inverse, product);
        product = field_product(product, product);
    }
    for (Size i = n - 1; i >= 0; i--) {
        out[i] = values[i] ? field_product(out[i], inverse) : 0;
        if (values[i]) inverse = field_product(inverse, values[i]);
    }
}

KERNEL(field_invert) {
    PyObject *values_object, *out_object;
    ARRAY(values); ARRAY(out);
    if (!PyArg_ParseTuple(args, "OO", &values_object, &out_object) ||
        !borrow(values_object, &values, "values", U64, 1) || !borrow(out_object, &out, "out", U64 | WRITABLE, 1))
        return NULL;
    REQUIRE(values.len == out.len, "values and out must have one length");
    REQUIRE(values.buf != out.buf || !out.len, "out must not be values");
    WITHOUT_GIL(values.shape[0], invert_loop(values.buf, out.buf, values.shape[0]));
    Py_RETURN_NONE;
}

#define ADD_ROWS(type)                                             \
    for (Size start = 0; start < n; start += width)                \
        for (Size i = 0; i < width; i++) {                         \
            type *cell = (type *)into + start + i;                 \
            type modulus = ((const type *)moduli)[i];              \
            type term = ((const type *)other)[start + i];          \
            type sum = *cell + (negate ? modulus - term : term);   \
            *cell = MIN(sum, (type)(sum - modulus));               \
        }

VECTORISED(add_loop, (void *into, const void *other, const void *moduli, Size n, Size width, int wide, int negate),
           (into, other, moduli, n, width, wide, negate)) {
    if (wide) ADD_ROWS(u64) else ADD_ROWS(u32)
}

KERNEL(add_residues) {
    PyObject *into_object, *other_object, *moduli_object;
    int negate;
    ARRAY(into); ARRAY(other); ARRAY(moduli);
    if (!PyArg_ParseTuple(args, "OOOp", &into_object, &other_object, &moduli_object, &negate) ||
        !borrow(into_object, &into, "into", U32 | U64 | WRITABLE, 2))
        return NULL;
    int wide = into.itemsize == 8;
    if (!borrow(other_object, &other, "other", wide ? U64 : U32, 2) ||
        !borrow(moduli_object, &moduli, "moduli", wide ? U64 : U32, 1))
        return NULL;
    Size n = into.len / into.itemsize, width = into.shape[1];
    REQUIRE(other.len == into.len && other.shape[1] == width && moduli.shape[0] == width,
            "into and other must have one shape, with a modulus for each column");
    WITHOUT_GIL(n, add_loop(into.buf, other.buf, moduli.buf, n, width, wide, negate));
    Py_RETURN_NONE;
}

MODULE(_field, EXPORT(field_multiply), EXPORT(field_invert), EXPORT(add_residues))
