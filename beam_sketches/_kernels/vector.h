/* Bytes that grow at their end, for kernels that cannot know their output's size. Usable without the GIL. */
#ifndef BEAM_SKETCHES_VECTOR_H
#define BEAM_SKETCHES_VECTOR_H

#include "common.h"

typedef struct {
    u8 *data;
    Size size, capacity;
} Vector;

/* Where the next `extra` bytes may be written, or NULL if memory has run out. */
INLINE u8 *room_for(Vector *vector, Size extra) {
    if (vector->size + extra >= vector->capacity) {
        Size capacity = 2 * (vector->size + extra) + 64;
        u8 *data = realloc(vector->data, capacity);
        if (!data) return NULL;
        vector->data = data, vector->capacity = capacity;
    }
    return vector->data + vector->size;
}

INLINE int append(Vector *vector, const void *bytes, Size size) {
    u8 *end = room_for(vector, size);
    if (end) memcpy(end, bytes, size), vector->size += size;
    return end != NULL;
}

INLINE PyObject *as_bytes(const Vector *vector) {
    return PyBytes_FromStringAndSize((const char *)vector->data, vector->size);
}

#endif
