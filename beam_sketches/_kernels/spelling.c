/* Writes numbers and times as text. Twins and contracts: spelling.py. */
#include "common.h"
#include <strings.h>

#define MOST_ZEROS 76
#define TICK_BYTES 64
#define NUMBER_BYTES 128
enum { DATE = 1, CLOCK = 2, ZONE = 4 };

/* ---- Digits ---- */

#define ZEROS 0x3030303030303030ULL
#define E8 100000000ULL

/* The eight digits of a value below 10^8, one a byte and the first lowest, by halving all lanes at once. */
INLINE u64 eight_digits(u64 value) {
    u64 fours = value / 10000 | value % 10000 << 32;
    u64 hundreds = fours * 10486 >> 20 & 0x7F0000007FULL;
    u64 twos = hundreds | (fours - 100 * hundreds) << 16;
    u64 tens = twos * 103 >> 10 & 0x000F000F000F000FULL;
    return tens | (twos - 10 * tens) << 8;
}

/* Like all the `put` functions, it returns the end of what it wrote and may scribble a little beyond. */
INLINE u8 *put_word(u8 *at, u64 digits, int skipped) {
    digits = (digits | ZEROS) >> 8 * skipped;
    memcpy(at, &digits, 8);
    return at + 8 - skipped;
}

/* For a value below 10^8, in at least `least` digits, from 1 to 8. */
INLINE u8 *put_short(u8 *at, u64 value, int least) {
    u64 digits = eight_digits(value);
    return put_word(at, digits, __builtin_ctzll(digits | 1ULL << 8 * (8 - least)) / 8);
}

INLINE u8 *put_whole(u8 *at, u64 value, int least) {
    if (value < E8) return put_short(at, value, least);
    if (value < E8 * E8) at = put_short(at, value / E8, 1);
    else at = put_word(put_short(at, value / E8 / E8, 1), eight_digits(value / E8 % E8), 0);
    return put_word(at, eight_digits(value % E8), 0);
}

INLINE u8 *put_pair(u8 *at, u8 before, u32 value) {
    at[0] = before, at[1] = '0' + value / 10, at[2] = '0' + value % 10;
    return at + 3;
}

/* The point and the digits of value / unit, if there are any. `unit` is a power of ten, at most 10^18. */
INLINE u8 *put_fraction(u8 *at, u64 value, u64 unit) {
    if (!value) return at;
    u8 *end = put_whole(at, unit + value, 1);
    *at = '.';
    while (end[-1] == '0') end--;
    return end;
}

INLINE u8 *put_sign(u8 *at, i64 value) { return *at = '-', at + (value < 0); }
INLINE u64 magnitude(i64 value) { return value < 0 ? -(u64)value : (u64)value; }

/* ---- Whole and decimal numbers, dates and times ---- */

INLINE u8 *put_scaled(u8 *at, i64 value, u64 unit) {
    u64 size = magnitude(value);
    at = put_sign(at, value);
    return unit == 1 ? put_whole(at, size, 1) : put_fraction(put_whole(at, size / unit, 1), size % unit, unit);
}

/* Divides downwards, and leaves the remainder in `*value`. */
INLINE i64 carry(i64 *value, i64 by) {
    i64 quotient = *value / by, rest = *value % by;
    *value = rest < 0 ? rest + by : rest;
    return quotient - (rest < 0);
}

/* The calendar repeats every 400 years, and is simplest when the year starts in March. */
INLINE u8 *put_date(u8 *at, i64 days) {
    i64 eras = carry(&days, 146097);
    days += 719468;
    eras += carry(&days, 146097);
    u32 quarters = 4 * (u32)days + 3, century = quarters / 146097;
    quarters = quarters % 146097 | 3;
    u32 year = quarters / 1461, fifths = quarters % 1461 / 4 * 5 + 2, month = fifths / 153;
    i64 full_year = 400 * eras + 100 * century + year + (month >= 10);
    at = put_whole(put_sign(at, full_year), magnitude(full_year), 4);
    return put_pair(put_pair(at, '-', month >= 10 ? month - 9 : month + 3), '-', fifths % 153 / 5 + 1);
}

INLINE u8 *put_clock(u8 *at, u64 seconds, u64 rest, u64 unit) {
    at = put_pair(put_pair(put_whole(at, seconds / 3600, 2), ':', seconds / 60 % 60), ':', seconds % 60);
    return put_fraction(at, rest, unit);
}

INLINE u8 *put_time(u8 *at, i64 ticks, u64 unit, int parts) {
    if (!(parts & CLOCK)) return put_date(at, ticks);
    if (!(parts & DATE)) return put_clock(put_sign(at, ticks), magnitude(ticks) / unit, magnitude(ticks) % unit, unit);
    i64 seconds = carry(&ticks, unit);
    at = put_date(at, carry(&seconds, 86400));
    *at++ = 'T';
    at = put_clock(at, seconds, ticks, unit);
    return *at = 'Z', at + !!(parts & ZONE);
}

static void tick_loop(const i64 *ticks, Size n, u64 unit, int parts, u8 *text, i32 *ends) {
    u8 *at = text;
    ends[0] = 0;
    if (parts) for (Size i = 0; i < n; i++) ends[i + 1] = (at = put_time(at, ticks[i], unit, parts)) - text;
    else for (Size i = 0; i < n; i++) ends[i + 1] = (at = put_scaled(at, ticks[i], unit)) - text;
}

KERNEL(spell_ticks) {
    PyObject *ticks_object, *text_object, *ends_object;
    int places, parts;
    ARRAY(ticks); ARRAY(text); ARRAY(ends);
    if (!PyArg_ParseTuple(args, "OiiOO", &ticks_object, &places, &parts, &text_object, &ends_object) ||
        !borrow(ticks_object, &ticks, "ticks", I64, 1) || !borrow(text_object, &text, "text", U8 | WRITABLE, 1) ||
        !borrow(ends_object, &ends, "ends", I32 | WRITABLE, 1))
        return NULL;
    Size n = ticks.shape[0];
    REQUIRE(0 <= places && places <= 18, "places must be from 0 to 18");
    REQUIRE(ends.shape[0] == n + 1, "ends must be one longer than ticks");
    REQUIRE(n * TICK_BYTES <= MIN(text.len, INT32_MAX), "text must have room for every cell");
    u64 unit = 1;
    while (places--) unit *= 10;
    WITHOUT_GIL(n, tick_loop(ticks.buf, n, unit, parts, text.buf, ends.buf));
    Py_RETURN_NONE;
}

/* ---- Numbers that are text already ---- */

INLINE int is_digit(const u8 *at, const u8 *end) { return at < end && (u8)(*at - '0') < 10; }

INLINE int is_word(const u8 *at, const u8 *end, const char *word) {
    return (size_t)(end - at) == strlen(word) && !strncasecmp((const char *)at, word, end - at);
}

/* Steps over a sign, and tells whether it is a minus. */
INLINE int take_sign(const u8 **at, const u8 *end) {
    return *at < end && (**at == '-' || **at == '+') && *(*at)++ == '-';
}

/* A number is 0.DIGITS times 10^point. */
typedef struct {
    u8 *digits;
    i64 count, point;
} Number;

/* Collects the digits from the first that is not zero. Returns 0 if the text is no number. */
INLINE int parse(const u8 *at, const u8 *end, Number *number) {
    if (is_digit(at + 1, end) && *at == '0') return 0;
    int any = 0;
    for (; is_digit(at, end); at++, any = 1)
        if (number->count || *at != '0') number->digits[number->count++] = *at, number->point++;
    if (at < end && *at == '.')
        for (at++; is_digit(at, end); at++, any = 1) {
            if (number->count || *at != '0') number->digits[number->count++] = *at;
            else number->point--;
        }
    if (at < end && (*at | 32) == 'e') {
        at++;
        i64 negative = take_sign(&at, end), exponent = 0;
        if (at == end || end - at > 15) return 0;
        for (; is_digit(at, end); at++) exponent = 10 * exponent + *at - '0';
        number->point += negative ? -exponent : exponent;
    }
    return any && at == end;
}

INLINE void round_to(Number *number, i64 places) {
    i64 kept = number->point + places;
    if (kept >= number->count) return;
    int up = kept >= 0 && number->digits[kept] >= '5';
    number->count = kept < 0 ? 0 : kept;
    if (!up) return;
    while (number->count && number->digits[number->count - 1] == '9') number->count--;
    if (number->count) number->digits[number->count - 1]++;
    else number->digits[number->count++] = '1', number->point++;
}

INLINE u8 *put_bytes(u8 *at, const void *bytes, i64 count) { return (u8 *)memmove(at, bytes, count) + count; }
INLINE u8 *put_zeros(u8 *at, i64 count) { return (u8 *)memset(at, '0', count) + count; }

/* The first `whole` digits, and any others after a point. */
INLINE u8 *put_digits(u8 *at, Number number, i64 whole) {
    at = put_bytes(at, number.digits, whole);
    if (whole == number.count) return at;
    *at++ = '.';
    return put_bytes(at, number.digits + whole, number.count - whole);
}

INLINE u8 *put_number(u8 *at, const u8 *token, const u8 *end, i64 places) {
    int negative = take_sign(&token, end);
    if (is_word(token, end, "nan")) return put_bytes(at, "nan", 3);
    if (is_word(token, end, "inf") || is_word(token, end, "infinity")) return put_bytes(put_sign(at, -negative), "inf", 3);
    /* The digits wait further on in the cell's own room. */
    Number number = {at + MOST_ZEROS + 4, 0, 0};
    if (!parse(token, end, &number)) return at;
    round_to(&number, places);
    while (number.count && number.digits[number.count - 1] == '0') number.count--;
    if (!number.count) return put_zeros(at, 1);
    at = put_sign(at, -negative);
    if (number.point < -MOST_ZEROS || number.point - number.count > MOST_ZEROS) {
        at = put_bytes(put_digits(at, number, 1), number.point > 0 ? "e+" : "e-", 2);
        return put_whole(at, magnitude(number.point - 1), 1);
    }
    if (number.point <= 0) return put_bytes(put_zeros(put_bytes(at, "0.", 2), -number.point), number.digits, number.count);
    if (number.point <= number.count) return put_digits(at, number, number.point);
    return put_zeros(put_digits(at, number, number.count), number.point - number.count);
}

static int number_loop(const u8 *data, Size size, const i32 *offsets, Size n, i64 places, u8 *text, i32 *ends) {
    u8 *at = text;
    i32 start = n ? offsets[0] : 0;
    ends[0] = 0;
    for (Size i = 0; i < n; i++) {
        i32 stop = offsets[i + 1];
        if (start < 0 || stop < start || stop > size) return 0;
        ends[i + 1] = (at = put_number(at, data + start, data + stop, places)) - text;
        start = stop;
    }
    return 1;
}

KERNEL(spell_numbers) {
    PyObject *data_object, *offsets_object, *text_object, *ends_object;
    long long places;
    int valid;
    ARRAY(data); ARRAY(offsets); ARRAY(text); ARRAY(ends);
    if (!PyArg_ParseTuple(args, "OOLOO", &data_object, &offsets_object, &places, &text_object, &ends_object) ||
        !borrow(data_object, &data, "data", U8, 1) || !borrow(offsets_object, &offsets, "offsets", I32, 1) ||
        !borrow(text_object, &text, "text", U8 | WRITABLE, 1) || !borrow(ends_object, &ends, "ends", I32 | WRITABLE, 1))
        return NULL;
    Size n = offsets.shape[0] - 1;
    REQUIRE(n >= 0 && ends.len == offsets.len, "offsets and ends must have one length");
    REQUIRE(magnitude(places) <= 1ULL << 60, "places is too large");
    REQUIRE(data.len + n * NUMBER_BYTES <= MIN(text.len, INT32_MAX), "text must have room for every cell");
    WITHOUT_GIL(n, valid = number_loop(data.buf, data.len, offsets.buf, n, places, text.buf, ends.buf));
    REQUIRE(valid, "offsets must ascend and lie within data");
    Py_RETURN_NONE;
}

MODULE(_spelling, EXPORT(spell_ticks), EXPORT(spell_numbers))
