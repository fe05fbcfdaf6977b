/* What every kernel file shares: checked buffers, run-time SIMD choice, mixing, arithmetic mod 2^61 - 1. */
#ifndef BEAM_SKETCHES_COMMON_H
#define BEAM_SKETCHES_COMMON_H

#define Py_LIMITED_API 0x030B0000
#include <Python.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* From Python 3.12 on, the headers' versions of these take no reference, whatever Py_LIMITED_API says.
   Python 3.11 still counts references to None, and aborts when they run out. */
#undef Py_RETURN_NONE
#undef Py_RETURN_TRUE
#undef Py_RETURN_FALSE
#define Py_RETURN_NONE return Py_NewRef(Py_None)
#define Py_RETURN_TRUE return Py_NewRef(Py_True)
#define Py_RETURN_FALSE return Py_NewRef(Py_False)

#if !defined(__SIZEOF_INT128__) || __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "the kernels need GCC or Clang on a 64-bit little-endian machine"
#endif

typedef uint8_t u8;
typedef uint32_t u32;
typedef uint64_t u64;
typedef int32_t i32;
typedef int64_t i64;
typedef unsigned __int128 u128;
typedef Py_ssize_t Size;

#define INLINE static inline __attribute__((always_inline))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
/* Keys are hashed BLOCK at a time into stack arrays, so that the hashing vectorises and the scatter does not wait. */
#define BLOCK 256

/* ---- Instruction sets ---- */

enum { BASELINE, AVX2, AVX512 };
static int simd = BASELINE;

/* VECTORISED(name, (parameters), (arguments)) { body } compiles a void function once per instruction set. */
#if defined(__x86_64__)
#define VECTORISED(name, parameters, arguments)                                                              \
    INLINE void name##_body parameters;                                                                      \
    __attribute__((target("avx2,bmi,bmi2,lzcnt,popcnt"))) static void name##_avx2 parameters {               \
        name##_body arguments;                                                                               \
    }                                                                                                        \
    __attribute__((target("avx512f,avx512dq,avx512cd,avx512bw,avx512vl,bmi,bmi2,lzcnt,popcnt"))) static void \
        name##_avx512 parameters {                                                                           \
        name##_body arguments;                                                                               \
    }                                                                                                        \
    static void name parameters {                                                                            \
        if (simd == AVX512) name##_avx512 arguments;                                                         \
        else if (simd == AVX2) name##_avx2 arguments;                                                        \
        else name##_body arguments;                                                                          \
    }                                                                                                        \
    INLINE void name##_body parameters
#else
#define VECTORISED(name, parameters, arguments) static void name parameters
#endif

static void choose_simd(void) {
#if defined(__x86_64__)
    const char *cap = getenv("BEAM_SKETCHES_KERNELS");
    if (cap && !strcmp(cap, "baseline")) return;
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi2")) return;
    simd = AVX2;
    if (cap && !strcmp(cap, "avx2")) return;
    if (__builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512cd") &&
        __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"))
        simd = AVX512;
#endif
}

/* ---- Checked arrays ---- */

enum { U8 = 1, U32 = 2, U64 = 4, I32 = 8, I64 = 16, WRITABLE = 32 };

INLINE void release(Py_buffer *view) {
    if (view->obj) PyBuffer_Release(view);
}

/* ARRAY(x) declares a buffer that is released on every way out of the function. */
#define ARRAY(name) Py_buffer name __attribute__((cleanup(release))) = {0}

/* Borrows a C-contiguous, aligned array of `ndim` dimensions and one of `types`. Returns 0 with an error set. */
static inline int borrow(PyObject *object, Py_buffer *view, const char *name, int types, int ndim) {
    int flags = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (types & WRITABLE ? PyBUF_WRITABLE : 0);
    if (PyObject_GetBuffer(object, view, flags) < 0) return 0;
    const char *format = view->format ? view->format : "B";
    if (*format == '<' || *format == '=' || *format == '@') format++;
    int type = 0;
    Size size = view->itemsize;
    if (format[0] && !format[1]) {
        if (strchr("BILQ", *format)) type = size == 1 ? U8 : size == 4 ? U32 : size == 8 ? U64 : 0;
        if (strchr("ilq", *format)) type = size == 4 ? I32 : size == 8 ? I64 : 0;
    }
    if (!(type & types)) return PyErr_Format(PyExc_TypeError, "%s has the wrong item type", name), 0;
    if (view->ndim != ndim) return PyErr_Format(PyExc_ValueError, "%s must have %d dimensions", name, ndim), 0;
    if (view->len && (uintptr_t)view->buf % size) return PyErr_Format(PyExc_ValueError, "%s is not aligned", name), 0;
    return 1;
}

#define REQUIRE(condition, message) \
    if (!(condition)) return PyErr_SetString(PyExc_ValueError, message), NULL

/* Handing the GIL over costs more than a short loop does. */
#define WITHOUT_GIL(items, statement)                                       \
    do {                                                                    \
        PyThreadState *saved = (items) > 512 ? PyEval_SaveThread() : NULL;  \
        statement;                                                          \
        if (saved) PyEval_RestoreThread(saved);                             \
    } while (0)

#define KERNEL(name) static PyObject *name(PyObject *module, PyObject *args)
#define EXPORT(name) {#name, name, METH_VARARGS, NULL}

/* MODULE(_name, EXPORT(a), EXPORT(b)) ends NAME.c. Its `simd` attribute tells which instruction set is in use. */
#define MODULE(name, ...)                                                                           \
    static PyMethodDef methods[] = {__VA_ARGS__, {NULL}};                                           \
    static PyModuleDef definition = {PyModuleDef_HEAD_INIT, #name, NULL, -1, methods};              \
    PyMODINIT_FUNC PyInit_##name(void) {                                                            \
        static const char *names[] = {"baseline", "avx2", "avx512"};                                \
        choose_simd();                                                                              \
        PyObject *module = PyModule_Create(&definition);                                            \
        if (module && PyModule_AddStringConstant(module, "simd", names[simd]) < 0) Py_CLEAR(module); \
        return module;                                                                              \
    }

/* ---- Mixing ---- */

#define GOLDEN 0x9E3779B97F4A7C15ULL

/* MurmurHash3's finaliser: a bijection in which every bit of the result depends on every bit given. */
INLINE u64 mix(u64 x) {
    x = (x ^ x >> 33) * 0xFF51AFD7ED558CCDULL;
    x = (x ^ x >> 33) * 0xC4CEB9FE1A85EC53ULL;
    return x ^ x >> 33;
}

/* The hash of an id for one purpose. Different streams are independent. */
INLINE u64 draw(u64 id, u64 stream) { return mix(id + (stream + 1) * GOLDEN); }

/* A bucket below `width` <= 2^32, from the top half of a hash. */
INLINE u64 bucket_of(u64 hash, u64 width) { return (hash >> 32) * (u32)width >> 32; }

/* ---- The field of integers mod 2^61 - 1 ---- */

#define PRIME ((1ULL << 61) - 1)

INLINE u64 field_sum(u64 a, u64 b) {
    u64 sum = a + b;
    return MIN(sum, sum - PRIME);
}

INLINE u64 field_product(u64 a, u64 b) {
    u128 product = (u128)a * b;
    return field_sum((u64)product & PRIME, (u64)(product >> 61));
}

/* For |value| < PRIME. */
INLINE u64 field_of(i64 value) { return value < 0 ? (u64)value + PRIME : (u64)value; }

#endif
