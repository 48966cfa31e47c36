/* The C functions that numba's machine code calls, for a built file, where numba is missing.

   Their names and the layouts of their structs are fixed by the code that numba emits. */

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define EXPORTED __attribute__((visibility("default")))
#pragma GCC visibility push(hidden)

/* ---- Memory. Each array, list or dict has an owner, which counts the references to it. ---- */

typedef struct Owner {
    size_t references;
    void (*destroy)(void *data, size_t size, void *info);
    void *info;
    void *data;
    size_t size;
    void (*destroy_items)(void *data); /* Only a list that can grow has this. */
    int has_separate_data;
} Owner;

static Owner *new_owner(size_t size, size_t alignment) {
    Owner *owner = malloc(sizeof(Owner) + size + alignment);
    if (owner == NULL) return NULL;
    uintptr_t start = (uintptr_t)(owner + 1);
    *owner = (Owner){.references = 1, .size = size};
    owner->data = (void *)((start + alignment - 1) / alignment * alignment);
    return owner;
}

Owner *NRT_MemInfo_alloc(size_t size) { return new_owner(size, 16); }
Owner *NRT_MemInfo_alloc_safe(size_t size) { return new_owner(size, 16); }
Owner *NRT_MemInfo_alloc_aligned(size_t size, unsigned align) { return new_owner(size, align); }
Owner *NRT_MemInfo_alloc_safe_aligned(size_t size, unsigned align) { return new_owner(size, align); }

Owner *NRT_MemInfo_alloc_dtor(size_t size, void (*destroy)(void *, size_t, void *)) {
    Owner *owner = new_owner(size, 16);
    if (owner != NULL) owner->destroy = destroy;
    return owner;
}

Owner *NRT_MemInfo_alloc_dtor_safe(size_t size, void (*destroy)(void *, size_t, void *)) {
    return NRT_MemInfo_alloc_dtor(size, destroy);
}

Owner *NRT_MemInfo_new_varsize_dtor(size_t size, void (*destroy_items)(void *)) {
    Owner *owner = new_owner(0, 1);
    void *data = malloc(size);
    if (owner == NULL || data == NULL) {
        free(owner);
        free(data);
        return NULL;
    }
    owner->data = data;
    owner->size = size;
    owner->destroy_items = destroy_items;
    owner->has_separate_data = 1;
    return owner;
}

Owner *NRT_MemInfo_new_varsize(size_t size) { return NRT_MemInfo_new_varsize_dtor(size, NULL); }

/* The caller still holds the old data, and frees it with NRT_MemInfo_varsize_free. */
void *NRT_MemInfo_varsize_alloc(Owner *owner, size_t size) {
    void *data = malloc(size);
    if (data == NULL) return NULL;
    owner->size = size;
    return owner->data = data;
}

void *NRT_MemInfo_varsize_realloc(Owner *owner, size_t size) {
    void *data = realloc(owner->data, size);
    if (data == NULL) return NULL;
    owner->size = size;
    return owner->data = data;
}

void NRT_MemInfo_varsize_free(Owner *owner, void *data) {
    if (owner->data == data) owner->data = NULL;
    free(data);
}

/* Compiled code calls this when it has dropped the last reference. */
void NRT_MemInfo_call_dtor(Owner *owner) {
    if (owner->destroy) owner->destroy(owner->data, owner->size, owner->info);
    if (owner->destroy_items) owner->destroy_items(owner->data);
    if (owner->has_separate_data) free(owner->data);
    free(owner);
}

void *NRT_Allocate(size_t size) { return malloc(size); }
void NRT_Free(void *address) { free(address); }

EXPORTED void connectx_release(Owner *owner) {
    if (__atomic_sub_fetch(&owner->references, 1, __ATOMIC_ACQ_REL) == 0) {
        NRT_MemInfo_call_dtor(owner);
    }
}

EXPORTED void connectx_free(void *address) { free(address); }

/* ---- Random numbers: the Mersenne Twister, with a state for each thread and each module. ---- */

enum { WORDS = 624, SHIFT = 397 };

typedef struct {
    int index;
    uint32_t words[WORDS];
    int has_gauss;
    double gauss;
    int is_seeded;
} RandomState;

void numba_rnd_init(RandomState *state, uint32_t seed) {
    for (int i = 0; i < WORDS; i++) {
        state->words[i] = seed;
        seed = 1812433253u * (seed ^ (seed >> 30)) + i + 1;
    }
    state->index = WORDS;
    state->has_gauss = 0;
    state->gauss = 0.0;
    state->is_seeded = 1;
}

/* Make the next WORDS numbers. */
void numba_rnd_shuffle(RandomState *state) {
    uint32_t *words = state->words;
    for (int i = 0; i < WORDS; i++) {
        int next = i + 1 < WORDS ? i + 1 : 0;
        int far = i + SHIFT < WORDS ? i + SHIFT : i + SHIFT - WORDS;
        uint32_t joined = (words[i] & 0x80000000u) | (words[next] & 0x7fffffffu);
        words[i] = words[far] ^ (joined >> 1) ^ (-(joined & 1) & 0x9908b0dfu);
    }
}

static RandomState *seeded(RandomState *state) {
    if (!state->is_seeded) {
        struct timespec now;
        timespec_get(&now, TIME_UTC);
        numba_rnd_init(state, (uint32_t)(now.tv_nsec ^ now.tv_sec ^ (uintptr_t)state));
    }
    return state;
}

static __thread RandomState python_state, numpy_state, internal_state;

RandomState *numba_get_py_random_state(void) { return seeded(&python_state); }
RandomState *numba_get_np_random_state(void) { return seeded(&numpy_state); }
RandomState *numba_get_internal_random_state(void) { return seeded(&internal_state); }

/* ---- Arrays and arithmetic. ---- */

/* Give a contiguous array's strides for a new shape, and return 1; or return 0 if there are none.
   numba reshapes only contiguous arrays. */
int numba_attempt_nocopy_reshape(int64_t ndim, const int64_t *shape, const int64_t *strides,
                                 int64_t new_ndim, const int64_t *new_shape, int64_t *new_strides,
                                 int64_t itemsize, int is_fortran_order) {
    int64_t stride = itemsize;
    for (int64_t i = 0; i < ndim; i++) {
        int64_t axis = is_fortran_order ? i : ndim - 1 - i;
        if (shape[axis] == 0) break;
        if (shape[axis] != 1 && strides[axis] != stride) return 0;
        stride *= shape[axis];
    }
    stride = itemsize;
    for (int64_t i = 0; i < new_ndim; i++) {
        int64_t axis = is_fortran_order ? i : new_ndim - 1 - i;
        new_strides[axis] = stride;
        stride *= new_shape[axis];
    }
    return 1;
}

double numba_ldexp(double x, int exponent) { return ldexp(x, exponent); }
float numba_ldexpf(float x, int exponent) { return ldexpf(x, exponent); }

/* ---- Python's objects, which `print` and `raise` make. ---- */

#pragma GCC visibility pop
int PyGILState_Ensure(void);
void PyGILState_Release(int state);
void *PyImport_ImportModule(const char *name);
void *PyBytes_FromStringAndSize(const char *data, int64_t size);
void *PyObject_CallMethod(void *object, const char *name, const char *format, ...);
void Py_DecRef(void *object);
#pragma GCC visibility push(hidden)

/* Code that prints first checks that it has an environment, but reads nothing from it. */
char connectx_environment[256];

void numba_gil_ensure(int *state) { *state = PyGILState_Ensure(); }
void numba_gil_release(int *state) { PyGILState_Release(*state); }

void *numba_unpickle(const char *data, int size, const char *hash) {
    void *pickle = PyImport_ImportModule("pickle");
    void *bytes = PyBytes_FromStringAndSize(data, size);
    void *object = pickle && bytes ? PyObject_CallMethod(pickle, "loads", "O", bytes) : NULL;
    Py_DecRef(pickle);
    Py_DecRef(bytes);
    return object;
}
