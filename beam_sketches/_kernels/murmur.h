/* MurmurHash3 x64-128, in steps, so that the last ones can run on several keys at once. */
#ifndef BEAM_SKETCHES_MURMUR_H
#define BEAM_SKETCHES_MURMUR_H
#include "common.h"

typedef struct {
    u64 first, second;
} Hash;

INLINE u64 load(const u8 *bytes) {
    u64 word;
    memcpy(&word, bytes, 8);
    return word;
}

INLINE u64 rotate(u64 x, int by) { return x << by | x >> (64 - by); }
INLINE u64 stir_first(u64 word) { return rotate(word * 0x87C37B91114253D5ULL, 31) * 0x4CF5AD432745937FULL; }
INLINE u64 stir_second(u64 word) { return rotate(word * 0x4CF5AD432745937FULL, 33) * 0x87C37B91114253D5ULL; }

/* Takes in the whole 16-byte blocks of a key. */
INLINE Hash murmur_blocks(const u8 *bytes, u64 length, u64 seed) {
    Hash h = {seed, seed};
    for (; length >= 16; length -= 16, bytes += 16) {
        h.first = (rotate(h.first ^ stir_first(load(bytes)), 27) + h.second) * 5 + 0x52DCE729;
        h.second = (rotate(h.second ^ stir_second(load(bytes + 8)), 31) + h.first) * 5 + 0x38495AB5;
    }
    return h;
}

/* Takes in the remaining bytes, zero-padded to two words. */
INLINE Hash murmur_finish(Hash h, u64 low, u64 high, u64 length) {
    u64 first = h.first ^ stir_first(low) ^ length, second = h.second ^ stir_second(high) ^ length;
    first += second;
    second = mix(second + first);
    first = mix(first) + second;
    return (Hash){first, first + second};
}

INLINE Hash murmur_word(u64 word, u64 seed) { return murmur_finish((Hash){seed, seed}, word, 0, 8); }

INLINE Hash murmur(const void *bytes, u64 length, u64 seed) {
    u64 tail[2] = {0, 0};
    if (length & 15) memcpy(tail, (const u8 *)bytes + (length & ~15ULL), length & 15);
    return murmur_finish(murmur_blocks(bytes, length, seed), tail[0], tail[1], length);
}

/* What a distinct count needs of a hash: the low bits of its first word, and its rank from 0 to 63. */
INLINE u64 coupon(Hash h) { return h.first << 6 | (u64)__builtin_clzll(h.second | 1); }

INLINE u64 scrambled(u64 word, u64 inner, u64 outer) { return mix(mix(word + inner) + outer); }

#endif
