/* Splits JSON into its values, and keeps the text of each. Twin and contract: json_tokens.py. */
#include "vector.h"

enum { BAD, BLANK, NOTHING, BOOLEAN, INTEGER, FRACTION, RARE_NUMBER, STRING, LIST, OBJECT };
enum { BUCKETS = 1 << 15, MOST_DEPTH = 100 };

typedef struct {
    i32 kind, depth, name, members;
} Node;

/* A name is kept once for each depth, so that `object`, the last to have it, shows a repeat. */
typedef struct {
    i32 start, size, depth, object, bucket, next;
    i32 is_plain; /* it was written without escapes */
    i32 follower; /* the name that came after it last time */
} Name;

typedef struct {
    const u8 *text, *at, *end;
    u8 *texts; /* as large as the input, which no text outgrows */
    i32 used, most_depth, out_of_memory, last_name;
    Vector nodes, offsets, names, letters;
    i32 buckets[BUCKETS];
} Parser;

#define COUNT(vector, type) ((i32)((vector).size / sizeof(type)))

INLINE int is_space(u8 c) { return c == ' ' || c == '\n' || c == '\r' || c == '\t'; }

/* The next byte that is not a space, or 0 at the end. */
INLINE u8 peek(Parser *p) {
    while (p->at < p->end && is_space(*p->at)) p->at++;
    return p->at < p->end ? *p->at : 0;
}

INLINE int take(Parser *p, u8 c) { return peek(p) == c ? (p->at++, 1) : 0; }

INLINE int word(Parser *p, const char *letters) {
    Size size = strlen(letters);
    return p->end - p->at >= size && !memcmp(p->at, letters, size) ? (p->at += size, 1) : 0;
}

INLINE Size digits(Parser *p) {
    const u8 *start = p->at, *at = start;
    while (at < p->end && (u8)(*at - '0') < 10) at++;
    return (p->at = at) - start;
}

static int number(Parser *p) {
    int negative = word(p, "-");
    const u8 *first = p->at;
    Size whole = digits(p);
    if (!whole) return word(p, "Infinity") || (!negative && word(p, "NaN")) ? RARE_NUMBER : BAD;
    if (whole > 1 && *first == '0') return BAD;
    int kind = whole <= 18 ? INTEGER : FRACTION;
    if (word(p, ".")) kind = digits(p) ? FRACTION : BAD;
    if (kind != BAD && (word(p, "e") || word(p, "E"))) {
        if (!word(p, "+")) word(p, "-");
        return digits(p) ? RARE_NUMBER : BAD;
    }
    while (negative && first < p->at && (*first == '0' || *first == '.')) first++;
    return kind != BAD && first == p->at ? RARE_NUMBER : kind;
}

static i32 hexadecimal(Parser *p) {
    i32 code = 0;
    for (int i = 0; i < 4; i++) {
        u8 c = p->at < p->end ? *p->at++ : 0, letter = (c | 32) - 'a';
        if ((u8)(c - '0') > 9 && letter > 5) return -1;
        code = code * 16 + (letter > 5 ? c - '0' : letter + 10);
    }
    return code;
}

/* Writes what follows a backslash as UTF-8, and returns the end of that, or NULL. */
static u8 *unescape(Parser *p, u8 *out) {
    static const char escapes[] = "\"\\/bfnrt", meanings[] = "\"\\/\b\f\n\r\t";
    if (!word(p, "u")) {
        const char *escape = p->at < p->end ? memchr(escapes, *p->at++, 8) : NULL;
        return escape ? (*out = meanings[escape - escapes], out + 1) : NULL;
    }
    i32 code = hexadecimal(p);
    if (code >= 0xD800 && code < 0xE000) {
        i32 low = code < 0xDC00 && word(p, "\\u") ? hexadecimal(p) : -1;
        code = low >= 0xDC00 && low < 0xE000 ? 0x10000 + ((code - 0xD800) << 10) + low - 0xDC00 : -1;
    }
    if (code < 0) return NULL;
    int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    *out++ = more ? (0xFF80 >> more) | code >> 6 * more : code;
    while (more--) *out++ = 0x80 | (code >> 6 * more & 63);
    return out;
}

/* Whether any of eight bytes is a quote, a backslash or a control character. */
INLINE int has_special(u64 bytes) {
    const u64 ones = 0x0101010101010101;
    u64 below = (bytes - ones * ' ') | ((bytes ^ ones * '"') - ones) | ((bytes ^ ones * '\\') - ones);
    return (below & ~bytes & ones * 128) != 0;
}

/* Writes the string after an opening quote behind the texts. Returns its size, or -1. */
INLINE i32 string(Parser *p) {
    u8 *start = p->texts + p->used, *out = start;
    const u8 *at = p->at, *end = p->end;
    for (u64 bytes; end - at >= 8 && (memcpy(&bytes, at, 8), !has_special(bytes)); at += 8, out += 8)
        memcpy(out, &bytes, 8);
    while (at < end) {
        u8 c = *at++;
        if (c == '"') return p->at = at, out - start;
        if (c < ' ') break;
        if (c != '\\') *out++ = c;
        else if (p->at = at, out = unescape(p, out)) at = p->at;
        else break;
    }
    return -1;
}

INLINE int is_named(const Parser *p, const Name *name, const u8 *letters, i32 size, i32 depth) {
    return name->size == size && name->depth == depth && !memcmp(p->letters.data + name->start, letters, size);
}

/* Records mostly list their fields in one order. Takes the name that this order promises, or returns -1. */
INLINE i32 expected_name(Parser *p, i32 depth) {
    const Name *names = (Name *)p->names.data;
    i32 number = p->last_name < 0 ? -1 : names[p->last_name].follower;
    if (number < 0 || number >= COUNT(p->names, Name) || !names[number].is_plain) return -1;
    i32 size = names[number].size;
    if (p->end - p->at <= size || p->at[size] != '"' || !is_named(p, names + number, p->at, size, depth)) return -1;
    return p->at += size + 1, number;
}

/* Takes the name after an opening quote and returns its number, or -1 if it is malformed. */
static i32 any_name(Parser *p, i32 depth) {
    const u8 *start = p->at, *letters = p->texts + p->used;
    i32 size = string(p);
    if (size < 0) return -1;
    u64 hash = depth;
    for (i32 i = 0; i < size; i++) hash = hash * 129 + letters[i];
    i32 bucket = hash * GOLDEN >> 49;
    const Name *names = (Name *)p->names.data;
    for (i32 i = p->buckets[bucket]; i >= 0; i = names[i].next)
        if (is_named(p, names + i, letters, size, depth)) return i;
    Name fresh = {p->letters.size, size, depth, -1, bucket, p->buckets[bucket], p->at - start == size + 1, -1};
    if (!append(&p->letters, letters, size) || !append(&p->names, &fresh, sizeof fresh))
        return p->out_of_memory = 1, -1;
    return p->buckets[bucket] = COUNT(p->names, Name) - 1;
}

/* The number of the name that comes next, or -1 if it is malformed or this object has had it. */
INLINE i32 name(Parser *p, i32 depth, i32 object) {
    if (!take(p, '"')) return -1;
    i32 number = expected_name(p, depth);
    if (number < 0) number = any_name(p, depth);
    Name *names = (Name *)p->names.data;
    if (number < 0 || !take(p, ':') || names[number].object == object) return -1;
    if (p->last_name >= 0) names[p->last_name].follower = number;
    names[number].object = object;
    return p->last_name = number;
}

INLINE int emit(Parser *p, i32 kind, i32 depth, i32 name) {
    Node node = {kind, depth, name, 0};
    if (append(&p->nodes, &node, sizeof node) && append(&p->offsets, &p->used, sizeof(i32))) return 1;
    return p->out_of_memory = 1, 0;
}

static int value(Parser *p, i32 depth, i32 own_name);

static int container(Parser *p, i32 kind, i32 depth, i32 own_name) {
    i32 index = COUNT(p->nodes, Node), members = 0, identity = p->at - p->text;
    u8 closing = kind == LIST ? ']' : '}';
    if (depth >= p->most_depth || !emit(p, kind, depth, own_name)) return 0;
    if (take(p, closing)) return 1;
    do {
        i32 member_name = kind == OBJECT ? name(p, depth, identity) : -1;
        if ((kind == OBJECT && member_name < 0) || !value(p, depth + 1, member_name)) return 0;
        members++;
    } while (take(p, ','));
    ((Node *)p->nodes.data)[index].members = members;
    return take(p, closing);
}

static int value(Parser *p, i32 depth, i32 own_name) {
    u8 first = peek(p);
    const u8 *start = p->at;
    if (first == '{' || first == '[') return p->at++, container(p, first == '{' ? OBJECT : LIST, depth, own_name);
    if (first == '"') {
        i32 size = (p->at++, string(p));
        return size >= 0 && (p->used += size, emit(p, STRING, depth, own_name));
    }
    if (first == 'n') return word(p, "null") && emit(p, NOTHING, depth, own_name);
    int kind = first == 't' || first == 'f' ? (word(p, "true") || word(p, "false") ? BOOLEAN : BAD) : number(p);
    if (kind == BAD) return 0;
    memcpy(p->texts + p->used, start, p->at - start);
    p->used += p->at - start;
    return emit(p, kind, depth, own_name);
}

/* A document that is not JSON leaves nothing behind but one node that says so. */
static void document(Parser *p) {
    Size nodes = p->nodes.size, offsets = p->offsets.size;
    i32 used = p->used, names = COUNT(p->names, Name);
    int is_blank = !peek(p) && p->at == p->end;
    if (!is_blank && value(p, 0, -1) && !peek(p) && p->at == p->end) return;
    for (i32 i = COUNT(p->names, Name) - 1; i >= names; i--) {
        Name *last = (Name *)p->names.data + i;
        p->buckets[last->bucket] = last->next, p->letters.size = last->start;
    }
    p->nodes.size = nodes, p->offsets.size = offsets, p->names.size = names * sizeof(Name), p->used = used;
    p->last_name = -1;
    emit(p, is_blank ? BLANK : BAD, 0, -1);
}

static void parse(Parser *p, const u8 *text, const i64 *starts, const i64 *ends, Size n) {
    memset(p->buckets, -1, sizeof p->buckets);
    p->text = text, p->last_name = -1;
    p->out_of_memory = !append(&p->offsets, &p->used, sizeof(i32));
    for (Size i = 0; i < n && !p->out_of_memory; i++) {
        p->at = text + starts[i], p->end = text + ends[i];
        document(p);
    }
}

static PyObject *names_of(const Parser *p) {
    PyObject *list = PyList_New(COUNT(p->names, Name));
    for (i32 i = 0; list && i < COUNT(p->names, Name); i++) {
        const Name *name = (const Name *)p->names.data + i;
        PyObject *text = PyUnicode_DecodeUTF8((const char *)p->letters.data + name->start, name->size, NULL);
        if (text) PyList_SetItem(list, i, text);
        else Py_CLEAR(list);
    }
    return list;
}

KERNEL(json_nodes) {
    PyObject *starts_object, *ends_object;
    int most_depth;
    ARRAY(text);
    ARRAY(starts);
    ARRAY(ends);
    if (!PyArg_ParseTuple(args, "y*OOi", &text, &starts_object, &ends_object, &most_depth)) return NULL;
    if (!borrow(starts_object, &starts, "starts", I64, 1) || !borrow(ends_object, &ends, "ends", I64, 1)) return NULL;
    const i64 *low = starts.buf, *high = ends.buf;
    Size n = starts.len / 8;
    REQUIRE(starts.len == ends.len && text.len + n < INT32_MAX, "starts and ends must pair up, in less than 2 GiB");
    REQUIRE(most_depth >= 0 && most_depth <= MOST_DEPTH, "most_depth is out of range");
    for (Size i = 0; i < n; i++)
        REQUIRE((i ? high[i - 1] : 0) <= low[i] && low[i] <= high[i] && high[i] <= text.len,
                "documents must follow one another within the text");
    Parser *p = calloc(1, sizeof(Parser));
    if (!p) return PyErr_NoMemory();
    p->most_depth = most_depth, p->texts = malloc(text.len + 1);
    if (p->texts) WITHOUT_GIL(text.len, parse(p, text.buf, low, high, n));
    PyObject *out = !p->texts || p->out_of_memory
                        ? PyErr_NoMemory()
                        : Py_BuildValue("NNNN", as_bytes(&p->nodes), as_bytes(&p->offsets),
                                        PyBytes_FromStringAndSize((const char *)p->texts, p->used), names_of(p));
    free(p->texts), free(p->nodes.data), free(p->offsets.data), free(p->names.data), free(p->letters.data), free(p);
    return out;
}

static int find_ends(const u8 *text, Size size, Vector *ends) {
    i64 depth = 0;
    for (i64 at = 0; at < size && depth >= 0; at++) {
        u8 c = text[at];
        if (c == '"')
            for (at++; at < size && text[at] != '"'; at++) at += text[at] == '\\';
        depth += ((c | 32) == '{') - ((c | 32) == '}'); /* brackets too */
        if ((depth < 0 || (c == ',' && !depth)) && !append(ends, &at, sizeof at)) return 0;
    }
    return 1;
}

KERNEL(json_item_ends) {
    ARRAY(text);
    if (!PyArg_ParseTuple(args, "y*", &text)) return NULL;
    Vector ends = {0};
    int done;
    WITHOUT_GIL(text.len, done = find_ends(text.buf, text.len, &ends));
    PyObject *out = done ? as_bytes(&ends) : PyErr_NoMemory();
    free(ends.data);
    return out;
}

MODULE(_json_tokens, EXPORT(json_nodes), EXPORT(json_item_ends))
