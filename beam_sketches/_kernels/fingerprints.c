/* Loops over sequences, and arithmetic mod 2^127 - 1. Twins and contracts: fingerprints.py. */
#include "common.h"

#define MODULUS (((u128)1 << 127) - 1)
#define WIDE(halves) reduce((u128)(halves)[1] << 64 | (halves)[0])

INLINE u128 reduce(u128 x) {
    x = (x & MODULUS) + (x >> 127);
    return x >= MODULUS ? x - MODULUS : x;
}

INLINE u128 times(u128 a, u128 b) {
    u64 a0 = a, a1 = a >> 64, b0 = b, b1 = b >> 64;
    u128 low = (u128)a0 * b0, middle = (u128)a0 * b1 + (u128)a1 * b0 + (low >> 64);
    u128 high = (u128)a1 * b1 + (middle >> 64);
    /* 2^128 is 2 in this field. */
    return reduce(reduce(middle << 64 | (u64)low) + (high << 1));
}

INLINE u64 code_at(const Py_buffer *codes, Size i) {
    return codes->itemsize == 1 ? ((const u8 *)codes->buf)[i] : ((const u64 *)codes->buf)[i];
}

INLINE void store(u64 *halves, u128 value) { halves[0] = value, halves[1] = value >> 64; }

static PyObject *halves_of(u128 value) {
    return Py_BuildValue("KK", (unsigned long long)value, (unsigned long long)(value >> 64));
}

/* Bytes times 13-bit digits of the powers sum to under 2^31 over a span, which suits the 16-bit dot products
 * of vector units. The field is entered only once a span. */
enum { DIGIT_BITS = 13, DIGITS = 10, DIGIT_SPAN = 1024 };
typedef int16_t Digits[DIGITS][DIGIT_SPAN];

VECTORISED(dot_bytes, (const u8 *codes, Digits digits, u32 *sums), (codes, digits, sums)) {
    int32_t s[DIGITS] = {0};
    for (int i = 0; i < DIGIT_SPAN; i++) {
        int16_t code = codes[i];
#pragma GCC unroll 10
        for (int k = 0; k < DIGITS; k++) s[k] += code * digits[k][i];
    }
    for (int k = 0; k < DIGITS; k++) sums[k] = s[k];
}

static u128 span_of_bytes(const u8 *codes, Digits digits) {
    u32 sums[DIGITS];
    u128 low = 0, high = 0;
    dot_bytes(codes, digits, sums);
    for (int k = 0; k < DIGITS / 2; k++) {
        low += (u128)sums[k] << DIGIT_BITS * k;
        high += (u128)sums[DIGITS / 2 + k] << DIGIT_BITS * k;
    }
    return reduce(low + times(high, (u128)1 << DIGIT_BITS * DIGITS / 2));
}

static u128 span_of_codes(const Py_buffer *codes, Size start, Size count, const u32 *limbs, Size span) {
    u128 sums[4] = {0}, part = 0;
    for (Size i = 0; i < count; i++)
        for (int k = 0; k < 4; k++) sums[k] += (u128)code_at(codes, start + i) * limbs[k * span + i];
    for (int k = 3; k >= 0; k--) part = reduce(times(part, (u128)1 << 32) + sums[k]);
    return part;
}

static u128 power_sum_loop(const Py_buffer *codes, const u32 *limbs, Size span, u128 stride) {
    Size n = codes->shape[0];
    _Alignas(64) Digits digits;
    int in_digits = codes->itemsize == 1 && span == DIGIT_SPAN && n >= 8 * span;
    for (Size i = 0; in_digits && i < span; i++) {
        u128 power = 0;
        for (int k = 0; k < 4; k++) power |= (u128)limbs[k * span + i] << 32 * k;
        for (int k = 0; k < DIGITS; k++, power >>= DIGIT_BITS) digits[k][i] = power & ((1 << DIGIT_BITS) - 1);
    }
    u128 total = 0;
    for (Size start = n / span * span; start >= 0; start -= span) {
        Size count = MIN(span, n - start);
        u128 part = in_digits && count == span ? span_of_bytes((const u8 *)codes->buf + start, digits)
                                               : span_of_codes(codes, start, count, limbs, span);
        total = reduce(times(total, stride) + part);
    }
    return total;
}

KERNEL(power_sum) {
    PyObject *codes_object, *limbs_object;
    unsigned long long stride[2];
    u128 total;
    ARRAY(codes); ARRAY(limbs);
    if (!PyArg_ParseTuple(args, "OO(KK)", &codes_object, &limbs_object, stride, stride + 1) ||
        !borrow(codes_object, &codes, "codes", U8 | U64, 1) || !borrow(limbs_object, &limbs, "limbs", U32, 2))
        return NULL;
    Size span = limbs.shape[1];
    REQUIRE(limbs.shape[0] == 4 && span > 0 && span <= 1 << 20, "limbs must have 4 rows of 1 to 2^20 powers");
    WITHOUT_GIL(codes.shape[0], total = power_sum_loop(&codes, limbs.buf, span, WIDE(stride)));
    return halves_of(total);
}

static u128 scattered_loop(const Py_buffer *codes, const u64 *positions, u128 base) {
    u128 squares[64] = {base}, power = 1, total = 0;
    for (int bit = 1; bit < 64; bit++) squares[bit] = times(squares[bit - 1], squares[bit - 1]);
    u64 at = 0;
    for (Size i = 0; i < codes->shape[0]; i++) {
        if (positions[i] < at) at = 0, power = 1;
        for (u64 gap = positions[i] - at; gap; gap &= gap - 1) power = times(power, squares[__builtin_ctzll(gap)]);
        at = positions[i];
        total = reduce(total + times(power, code_at(codes, i)));
    }
    return total;
}

KERNEL(scattered_power_sum) {
    PyObject *codes_object, *positions_object;
    unsigned long long base[2];
    u128 total;
    ARRAY(codes); ARRAY(positions);
    if (!PyArg_ParseTuple(args, "OO(KK)", &codes_object, &positions_object, base, base + 1) ||
        !borrow(codes_object, &codes, "codes", U8 | U64, 1) || !borrow(positions_object, &positions, "positions", U64, 1))
        return NULL;
    REQUIRE(codes.shape[0] == positions.shape[0], "codes and positions must have one length");
    WITHOUT_GIL(codes.shape[0], total = scattered_loop(&codes, positions.buf, WIDE(base)));
    return halves_of(total);
}

static void roll_loop(const Py_buffer *codes, u128 factor, u128 term, u64 *out) {
    u128 value = WIDE(out);
    for (Size i = 0; i < codes->shape[0]; i++) {
        value = reduce(times(value, factor) + reduce(term + code_at(codes, i)));
        store(out + 2 * i + 2, value);
    }
}

KERNEL(roll) {
    PyObject *codes_object, *out_object;
    unsigned long long factor[2], term[2];
    ARRAY(codes); ARRAY(out);
    if (!PyArg_ParseTuple(args, "O(KK)(KK)O", &codes_object, factor, factor + 1, term, term + 1, &out_object) ||
        !borrow(codes_object, &codes, "codes", U8 | U64, 1) || !borrow(out_object, &out, "out", U64 | WRITABLE, 2))
        return NULL;
    REQUIRE(out.shape[0] == codes.shape[0] + 1 && out.shape[1] == 2, "out must have a pair for each code, and one more");
    WITHOUT_GIL(codes.shape[0], roll_loop(&codes, WIDE(factor), WIDE(term), out.buf));
    Py_RETURN_NONE;
}

static void subtract_loop(const u64 *a, const u64 *b, u128 factor, u64 *out, Size n) {
    for (Size i = 0; i < 2 * n; i += 2) store(out + i, reduce(WIDE(a + i) + (MODULUS - times(WIDE(b + i), factor))));
}

KERNEL(subtract_multiples) {
    PyObject *a_object, *b_object, *out_object;
    unsigned long long factor[2];
    ARRAY(a); ARRAY(b); ARRAY(out);
    if (!PyArg_ParseTuple(args, "OO(KK)O", &a_object, &b_object, factor, factor + 1, &out_object) ||
        !borrow(a_object, &a, "a", U64, 2) || !borrow(b_object, &b, "b", U64, 2) ||
        !borrow(out_object, &out, "out", U64 | WRITABLE, 2))
        return NULL;
    REQUIRE(a.shape[1] == 2 && b.shape[1] == 2 && out.shape[1] == 2 && a.len == b.len && a.len == out.len,
            "a, b and out must hold equally many pairs");
    WITHOUT_GIL(a.shape[0], subtract_loop(a.buf, b.buf, WIDE(factor), out.buf, a.shape[0]));
    Py_RETURN_NONE;
}

static Size agreement_loop(const Py_buffer *front, const Py_buffer *back, u128 prefix, u128 suffix, u128 power, u128 base) {
    Size n = front->shape[0], last = 0;
    for (Size i = 0; i < n; i++) {
        prefix = reduce(prefix + times(power, code_at(front, i)));
        power = times(power, base);
        suffix = reduce(times(suffix, base) + code_at(back, n - 1 - i));
        if (prefix == suffix) last = i + 1;
    }
    return last;
}

KERNEL(last_agreement) {
    PyObject *front_object, *back_object;
    unsigned long long prefix[2], suffix[2], power[2], base[2];
    Size last;
    ARRAY(front); ARRAY(back);
    if (!PyArg_ParseTuple(args, "OO(KK)(KK)(KK)(KK)", &front_object, &back_object, prefix, prefix + 1, suffix,
                          suffix + 1, power, power + 1, base, base + 1) ||
        !borrow(front_object, &front, "front", U8 | U64, 1) || !borrow(back_object, &back, "back", U8 | U64, 1))
        return NULL;
    REQUIRE(front.shape[0] == back.shape[0], "front and back must have one length");
    WITHOUT_GIL(front.shape[0], last = agreement_loop(&front, &back, WIDE(prefix), WIDE(suffix), WIDE(power), WIDE(base)));
    return PyLong_FromSsize_t(last);
}

/* Returns 0 at a border that is no shorter than its prefix, which would loop or read out of bounds. */
static int match_loop(Py_buffer pattern, const u32 *borders, Py_buffer text, u32 *out) {
    Size matched = 0;
    for (Size i = 0; i < text.shape[0]; i++) {
        u64 code = code_at(&text, i);
        while (matched && (matched == pattern.shape[0] || code_at(&pattern, matched) != code)) {
            Size shorter = borders[matched - 1];
            if (shorter >= matched) return 0;
            matched = shorter;
        }
        if (code_at(&pattern, matched) == code) matched++;
        out[i] = matched;
    }
    return 1;
}

KERNEL(match_lengths) {
    PyObject *pattern_object, *borders_object, *text_object, *out_object;
    int sound;
    ARRAY(pattern); ARRAY(borders); ARRAY(text); ARRAY(out);
    if (!PyArg_ParseTuple(args, "OOOO", &pattern_object, &borders_object, &text_object, &out_object) ||
        !borrow(pattern_object, &pattern, "pattern", U8 | U64, 1) || !borrow(borders_object, &borders, "borders", U32, 1) ||
        !borrow(text_object, &text, "text", U8 | U64, 1) || !borrow(out_object, &out, "out", U32 | WRITABLE, 1))
        return NULL;
    REQUIRE(pattern.shape[0] > 0 && pattern.shape[0] <= UINT32_MAX && borders.shape[0] == pattern.shape[0],
            "pattern and borders must have one length, from 1 to 2^32 - 1");
    REQUIRE(out.shape[0] == text.shape[0], "text and out must have one length");
    WITHOUT_GIL(text.shape[0], sound = match_loop(pattern, borders.buf, text, out.buf));
    REQUIRE(sound, "a border must be shorter than its prefix");
    Py_RETURN_NONE;
}

MODULE(_fingerprints, EXPORT(power_sum), EXPORT(scattered_power_sum), EXPORT(roll), EXPORT(subtract_multiples),
       EXPORT(last_agreement), EXPORT(match_lengths))
